name: A group homed in LMR carries no call, but the alert in one counts
config: settings/homed.yaml
talkgroups: [151, 152] # MCData has no calls.
steps:
  - mc affiliate: {user: sip:sar3@mc.example.org}
  - mc call: {user: sip:medic7@mc.example.org, priority: emergency, alert: true}
    reply: {status: 403, warning: "*media mixer*"}
  - mc gets alert: {to: sip:sar3@mc.example.org, user: sip:medic7@mc.example.org}
  - lmr call: {unit: 1001, priority: emergency}
    reply: {status: rejected, reason: refused, detail: "*media mixer*"}

  - mc cancel: {user: sip:medic7@mc.example.org}
  - lmr group_state: {emergency: false}
  - gateway has no alert
