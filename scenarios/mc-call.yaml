name: An MC user's emergency call is taken, and its alert outlasts it
talkgroups: [101, 102] # MCData has no calls.
steps:
  - lmr take_calls
  - mc call: {user: sip:medic7@mc.example.org} # An ordinary call.
    reply: {status: 480, phrase: Temporarily Unavailable, warning: 110 user declined the call invitation*}

  - mc call: {user: sip:medic7@mc.example.org, priority: emergency, alert: true, location: [51.5007, -0.1246]}
    reply: {sdp: lmr}
  - lmr gets call: {unit: 9001, priority: emergency, sdp: mc}
  - lmr gets alert: {mc_id: sip:medic7@mc.example.org, location: [51.5007, -0.1246]}
  - lmr gets group_state: {emergency: true, imminent_peril: false}
  - mc call_end: {user: sip:medic7@mc.example.org}
  - lmr gets call_end: {unit: 9001}

  # This INVITE says alert-ind false, which is no cancel.
  - mc call: {user: sip:medic7@mc.example.org, priority: emergency}
  - lmr group_cancel: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: group_cancel, state: delivered}
  - lmr gets group_state: {emergency: false, imminent_peril: false}
  - mc has group_state: {emergency: false, imminent_peril: false}
  - lmr call_end: {unit: 9001}
  - mc has no call
  - lmr has alert
  - mc has alert

  - mc cancel: {user: sip:medic7@mc.example.org}
  - gateway has no alert
