name: An operator's cancel reaches every side, the origin included
talkgroups: [101, 102, 103]
steps:
  - lmr alert: {unit: 1001}
    save: engine
  - gateway has alert: {user: sip:engine1@lmr.example.org, origin: lmr, mc: delivered, offnet: delivered}
  - operator cancel: {user: sip:engine1@lmr.example.org, name: Control 2, note: pressed by accident}
  - lmr gets cancel: {alert_id: $engine, unit: 1001}
  - mc gets cancel: {user: sip:engine1@lmr.example.org, by: sip:iwf@lmr.example.org}
  - offnet gets cancel: {user: sip:engine1@lmr.example.org}
  - gateway has no alert
