name: The emergency of a group homed in LMR reaches its members
config: settings/homed.yaml
talkgroups: [151, 152, 153]
steps:
  - mc affiliate: {user: sip:medic7@mc.example.org}
  - mc affiliate: {user: sip:sar3@mc.example.org}
  - mc group_state: {user: sip:medic7@mc.example.org, emergency: true}
  - mc gets group_state: {to: sip:sar3@mc.example.org, user: sip:medic7@mc.example.org, emergency: true}
  - lmr gets group_state: {emergency: true, imminent_peril: false}

  # A member may end only what they began.
  - mc group_state: {user: sip:sar3@mc.example.org, emergency: false}
    reply: {status: 403, emergency: true}
  - mc group_state: {user: sip:medic7@mc.example.org, emergency: false}
  - mc gets group_state: {to: sip:sar3@mc.example.org, user: sip:medic7@mc.example.org, emergency: false}
  - mc gets group_receipt: {to: sip:medic7@mc.example.org, emergency: false}
  - lmr gets group_state: {emergency: false, imminent_peril: false}

  - lmr group_state: {emergency: true}
  - mc gets group_state: {to: sip:medic7@mc.example.org, emergency: true}
  - mc gets group_state: {to: sip:sar3@mc.example.org, emergency: true}
  - lmr group_state: {emergency: false}
  - mc gets group_state: {to: sip:sar3@mc.example.org, emergency: false}
