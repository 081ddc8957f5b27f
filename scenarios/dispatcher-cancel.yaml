name: An MC dispatcher cancels a radio's alert
talkgroups: [101, 102, 103]
steps:
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
    save: engine
  - mc gets alert: {user: sip:engine1@lmr.example.org}
  - mc cancel: {user: sip:engine1@lmr.example.org, by: sip:dispatcher@mc.example.org}
  - lmr gets cancel: {alert_id: $engine, unit: 1001}
  - offnet gets cancel: {user: sip:engine1@lmr.example.org}
  - gateway has no alert
  - mc gets nothing # A cancel never goes back to its origin.
