name: An alert that was raised and cancelled while the MC server was down still arrives
talkgroups: [101, 102, 103]
steps:
  - mc down
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
  - offnet gets alert: {user: sip:engine1@lmr.example.org}
  - gateway has alert: {user: sip:engine1@lmr.example.org, mc: retrying}
  - lmr cancel: {unit: 1001}

  - mc up
  - mc gets alert: {user: sip:engine1@lmr.example.org, location: [51.5007, -0.1246]}
  - mc gets cancel: {user: sip:engine1@lmr.example.org}
  - gateway has no alert
