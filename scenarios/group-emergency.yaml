# TS 24.281 annex G.
name: A group's emergency is declared and ended with no call
talkgroups: [101, 102, 103]
steps:
  - mc group_state: {user: sip:medic7@mc.example.org, emergency: true}
  - lmr gets group_state: {emergency: true, imminent_peril: false}
  - mc group_state: {user: sip:dispatcher@mc.example.org, emergency: false}
  - lmr gets group_state: {emergency: false, imminent_peril: false}

  - mc group_state: {user: sip:medic7@mc.example.org, emergency: true}
  - lmr gets group_state: {emergency: true, imminent_peril: false}
  - mc refuse_group_cancels
  - lmr group_cancel: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: group_cancel, state: rejected}
  - mc gets group_state: {user: sip:engine1@lmr.example.org, emergency: false}
  - mc gets nothing
  - lmr has group_state: {emergency: true, imminent_peril: false}

  - mc up
  - lmr group_cancel: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: group_cancel, state: delivered}
  - lmr gets group_state: {emergency: false, imminent_peril: false}
  - mc has group_state: {emergency: false, imminent_peril: false}
