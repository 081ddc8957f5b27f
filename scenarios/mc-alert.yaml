# TS 23.283 10.6.4.2.
name: An MC user's alert with no position reaches the radios, and so does its cancel
talkgroups: [101, 102, 103]
steps:
  - mc alert: {user: sip:medic7@mc.example.org}
  - lmr gets alert: {unit: 9001, mc_id: sip:medic7@mc.example.org, origin: mc, location: none}
    save: medic
  - offnet gets alert: {user: sip:medic7@mc.example.org, location: none}

  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr gets cancel: {alert_id: $medic, unit: 9001}
  - offnet gets cancel: {user: sip:medic7@mc.example.org}
  - gateway has no alert: {user: sip:medic7@mc.example.org}
  - mc gets nothing
