name: The gateway affiliates once for all radios
talkgroups: [101, 102, 103]
settings: {mc.affiliation: iwf, mc.probe_interval: 200ms}
steps:
  - mc has affiliated: {users: [sip:iwf@lmr.example.org]}
  - mc alert: {user: sip:medic7@mc.example.org}
  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr gets alert: {unit: 9001}
  - lmr gets cancel: {unit: 9001}
  - gateway has no alert
  - lmr gets nothing

  # The server forgets, and is told again well before mc.affiliation_refresh.
  - mc down
  - mc up
  - mc has affiliated: {users: [sip:iwf@lmr.example.org]}
