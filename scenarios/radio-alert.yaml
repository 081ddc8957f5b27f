# TS 23.283 10.6.4.1. Talkgroups 101, 102 and 103 are linked to an MCPTT, an MCVideo and an MCData group.
name: A radio's alert reaches the MC system, and so does its cancel
talkgroups: [101, 102, 103]
steps:
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
  - mc gets alert: {user: sip:engine1@lmr.example.org, organization: County Fire, location: [51.5007, -0.1246]}
  - lmr gets status: {unit: 1001, request: alert, state: delivered}
  - offnet gets alert: {user: sip:engine1@lmr.example.org, location: [51.5007, -0.1246]}

  - lmr cancel: {unit: 1001}
  - mc gets cancel: {user: sip:engine1@lmr.example.org}
  - lmr gets status: {unit: 1001, request: cancel, state: delivered}
  - offnet gets cancel: {user: sip:engine1@lmr.example.org}
  - gateway has no alert: {user: sip:engine1@lmr.example.org}
