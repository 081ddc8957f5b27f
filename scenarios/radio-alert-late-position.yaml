# TS 23.283 10.6.4.1.
name: A radio alerts with no position, and gets one later
talkgroups: [101, 102, 103]
steps:
  - lmr alert: {unit: 1001}
    save: first
  - mc gets alert:
      user: sip:engine1@lmr.example.org
      organization: County Fire
      location: none
      psi: sip:$service@mc.example.org
      client_id: urn:uuid:7e3755e4-4db8-5908-803f-711a9723d30a
      to: ""
      by: ""
      emergency: ""
      imminent_peril: ""
  - offnet gets alert: {user: sip:engine1@lmr.example.org, organization: County Fire, location: none}
  - lmr gets status: {alert_id: $first, request: alert, state: delivered}

  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
    reply: {alert_id: $first}
  - mc gets alert: {user: sip:engine1@lmr.example.org, location: [51.5007, -0.1246]}

  - lmr cancel: {unit: 1001}
  - mc gets cancel: {user: sip:engine1@lmr.example.org, by: ""}
  - offnet gets cancel: {user: sip:engine1@lmr.example.org}
  - lmr gets status: {alert_id: $first, request: cancel, state: delivered}
  - gateway has no alert
  - mc has no alert
  - mc gets nothing
  - lmr gets nothing: {type: alert} # An alert never goes back to its origin.
