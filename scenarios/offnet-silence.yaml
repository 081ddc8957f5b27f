name: Silence is not a cancel
talkgroups: [101, 102, 103]
settings: {offnet.tfe1: 500ms, offnet.tfe2: 100ms}
steps:
  - offnet alert
  - lmr gets alert: {mc_id: sip:sar3@mc.example.org, location: none}
    save: rescuer
  - mc gets alert: {user: sip:sar3@mc.example.org, location: none}

  - offnet silent
  - gateway has alert: {user: sip:sar3@mc.example.org, state: open, contact_lost: true}
  - mc gets nothing
  - lmr has alert: {alert_id: $rescuer}

  - offnet cancel
  - mc gets cancel: {user: sip:sar3@mc.example.org}
  - lmr gets cancel: {alert_id: $rescuer}
