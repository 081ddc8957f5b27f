name: A refusal reaches the radio, whose repeat tries again
talkgroups: [101, 102, 103]
steps:
  - mc refuse: {status: 403, warning: 120 user is not affiliated to this group}
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
    save: engine
  - lmr gets status:
      alert_id: $engine
      state: rejected
      reason: refused
      detail: "403 Forbidden: 120 user is not affiliated to this group"
  - offnet gets alert: {user: sip:engine1@lmr.example.org}

  - mc up
  - lmr alert: {unit: 1001}
  - lmr gets status: {alert_id: $engine, state: delivered}
  - mc has alert: {user: sip:engine1@lmr.example.org, location: [51.5007, -0.1246]}
  - lmr cancel: {unit: 1001}
  - gateway has no alert
