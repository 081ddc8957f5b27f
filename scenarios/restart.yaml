name: A restart loses neither an alert that waits nor one that was delivered
talkgroups: [101, 102, 103]
steps:
  - mc alert: {user: sip:medic7@mc.example.org}
  - lmr gets alert: {unit: 9001}
    save: medic
  - mc down
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}

  - gateway restart
  - mc up
  - mc gets alert: {user: sip:engine1@lmr.example.org, location: [51.5007, -0.1246]}
  - lmr cancel: {unit: 1001}
  - mc gets cancel: {user: sip:engine1@lmr.example.org}
  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr gets cancel: {alert_id: $medic}
  - gateway has no alert
