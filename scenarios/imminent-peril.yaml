# TS 24.281 annex G.
name: Imminent peril is declared on the MC side, and ended by a radio
talkgroups: [101, 102] # MCData has no imminent peril.
steps:
  - mc group_state: {user: sip:medic7@mc.example.org, imminent_peril: true}
  - lmr gets group_state: {emergency: false, imminent_peril: true}
  - lmr group_cancel: {unit: 1001, priority: imminent_peril}
  - mc gets group_state: {user: sip:engine1@lmr.example.org, imminent_peril: false}
  - lmr gets status: {unit: 1001, request: group_cancel, priority: imminent_peril, state: delivered}
  - lmr gets group_state: {emergency: false, imminent_peril: false}
