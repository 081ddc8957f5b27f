name: An unreachable member delays nobody, and catches up
config: settings/homed.yaml
talkgroups: [151, 152, 153]
steps:
  - mc affiliate: {user: sip:dispatcher@mc.example.org}
  - mc affiliate: {user: sip:medic7@mc.example.org}
  - mc deaf: {user: sip:dispatcher@mc.example.org}
  - lmr alert: {unit: 1001}
  - mc gets alert: {to: sip:dispatcher@mc.example.org, user: sip:engine1@lmr.example.org} # It goes unanswered.
  - mc gets alert: {to: sip:medic7@mc.example.org, user: sip:engine1@lmr.example.org}
  - lmr cancel: {unit: 1001}
  - mc gets cancel: {to: sip:medic7@mc.example.org, user: sip:engine1@lmr.example.org, by: ""}
  - mc gets nothing: {type: cancel, to: sip:dispatcher@mc.example.org}

  - mc up
  - mc gets alert: {to: sip:dispatcher@mc.example.org, user: sip:engine1@lmr.example.org}
  - mc gets cancel: {to: sip:dispatcher@mc.example.org, user: sip:engine1@lmr.example.org, by: ""}
  - gateway has no alert
