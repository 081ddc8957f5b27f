name: An alert and its cancel wait for an LMR system that is down or overloaded
talkgroups: [101]
steps:
  - lmr down
  - mc alert: {user: sip:medic7@mc.example.org}
  - gateway has alert: {user: sip:medic7@mc.example.org, lmr: retrying}
  - lmr up
  - lmr has alert: {unit: 9001}

  - lmr refuse: {reason: overloaded}
  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr gets cancel: {unit: 9001}
  - lmr has alert: {unit: 9001}
  - lmr up
  - lmr has no alert
  - gateway has no alert
