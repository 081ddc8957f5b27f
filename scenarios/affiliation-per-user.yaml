name: The gateway affiliates each radio, and merges their copies of an alert
talkgroups: [101, 102, 103]
settings: {mc.affiliation: per_user, mc.probe_interval: 200ms}
steps:
  - mc has affiliated: {users: [sip:chief@lmr.example.org, sip:engine1@lmr.example.org]}
  - mc alert: {user: sip:medic7@mc.example.org}
  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr gets alert: {unit: 9001}
  - lmr gets cancel: {unit: 9001}
  - gateway has no alert
  - lmr gets nothing

  # The server forgets, and is told again well before mc.affiliation_refresh.
  - mc down
  - mc up
  - mc has affiliated: {users: [sip:chief@lmr.example.org, sip:engine1@lmr.example.org]}
