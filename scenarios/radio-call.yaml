name: A radio's imminent peril call is granted, upgraded and ended
talkgroups: [101, 102] # MCData has no calls.
steps:
  - lmr call: {unit: 1001, priority: imminent_peril}
  - mc gets call:
      user: sip:engine1@lmr.example.org
      priority: imminent_peril
      sdp: lmr
      psi: sip:$service@mc.example.org
      client_id: urn:uuid:7e3755e4-4db8-5908-803f-711a9723d30a
      to: ""
      organization: ""
  - lmr gets status: {unit: 1001, request: call, state: granted, sdp: mc}
  - lmr gets group_state: {emergency: false, imminent_peril: true}

  - lmr call: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: call, state: granted}
  - lmr gets group_state: {emergency: true, imminent_peril: false}
  - mc has group_state: {emergency: true}
  - mc has call # Just one,
  - mc has call: {priority: imminent_peril} # and the one that began as this.
  - mc has no alert

  - mc refuse_group_cancels
  - lmr group_cancel: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: group_cancel, state: rejected, detail: 403 *}
  - lmr has group_state: {emergency: true, imminent_peril: false}
  - mc up
  - lmr group_cancel: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: group_cancel, state: delivered}
  - lmr gets group_state: {emergency: false, imminent_peril: false}
  - mc has group_state: {emergency: false, imminent_peril: false}

  - mc call_end: {user: sip:engine1@lmr.example.org}
  - lmr gets call_end: {unit: 1001}
