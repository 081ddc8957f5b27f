name: The gateway checks rights in a group homed in LMR
config: settings/homed.yaml
talkgroups: [151, 152, 153]
steps:
  - mc affiliate: {user: sip:stranger@mc.example.org}
    reply: {status: 403, phrase: Forbidden, warning: 120 *}
  - mc affiliate: {user: sip:medic7@mc.example.org, group: sip:none@lmr.example.org}
    reply: {status: 403, phrase: Forbidden, warning: 163 *}
  - mc alert: {user: sip:stranger@mc.example.org}
    reply: {status: 403, phrase: Forbidden, warning: 120 *}

  - mc affiliate: {user: sip:medic7@mc.example.org}
  - mc affiliate: {user: sip:dispatcher@mc.example.org}
  - lmr alert: {unit: 1001}
  - mc gets alert: {to: sip:medic7@mc.example.org, user: sip:engine1@lmr.example.org}
  - mc cancel: {user: sip:engine1@lmr.example.org, by: sip:medic7@mc.example.org}
    reply: {status: 403, raised: true}
  - mc cancel: {user: sip:engine1@lmr.example.org, by: sip:dispatcher@mc.example.org}
  - mc gets cancel: {to: sip:medic7@mc.example.org, user: sip:engine1@lmr.example.org, by: sip:dispatcher@mc.example.org}
  - lmr gets cancel: {unit: 1001}
  - lmr gets nothing: {mc_id: sip:stranger@mc.example.org}
