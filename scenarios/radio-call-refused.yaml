name: A radio's call is refused, given up, and then granted
talkgroups: [101, 102] # MCData has no calls.
steps:
  - mc refuse_calls: {status: 403}
  - lmr call: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: call, state: rejected, reason: refused, detail: 403 *}

  # The radio is now in the emergency state, so it makes only emergency calls.
  - mc ring
  - lmr call: {unit: 1001, priority: imminent_peril}
  - mc has call: {priority: emergency}
  - lmr call_end: {unit: 1001}
  - mc has no call:
    within: 25s # The gateway would give up by itself after 32 s.
  - lmr gets nothing: {type: group_state}

  - mc up
  - lmr call: {unit: 1001, priority: emergency}
  - lmr gets status: {unit: 1001, request: call, state: granted}
  - lmr call_end: {unit: 1001}
  - mc has no call
  - lmr gets group_state: {emergency: true, imminent_peril: false}
  - lmr group_cancel: {unit: 1001}
  - lmr gets group_state: {emergency: false}
