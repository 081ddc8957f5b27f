name: Members of a group homed in LMR hear each other and the radios
config: settings/homed.yaml
talkgroups: [151, 152, 153]
steps:
  - mc affiliate: {user: sip:dispatcher@mc.example.org}
  - mc alert: {user: sip:medic7@mc.example.org, organization: EMS, location: [51.5007, -0.1246]}
  - mc gets receipt: {to: sip:medic7@mc.example.org, raised: true, client_id: urn:uuid:00cff5a8-47ad-5401-a6a8-6a2a4e7ca18b}
  - lmr gets alert: {mc_id: sip:medic7@mc.example.org}
  - mc gets alert: {to: sip:dispatcher@mc.example.org, user: sip:medic7@mc.example.org, organization: EMS, location: [51.5007, -0.1246]}

  # The medic's alert has affiliated them.
  - lmr alert: {unit: 1001, location: [51.5007, -0.1246]}
  - mc gets alert: {to: sip:medic7@mc.example.org, user: sip:engine1@lmr.example.org}
  - mc gets alert: {to: sip:dispatcher@mc.example.org, user: sip:engine1@lmr.example.org, organization: County Fire, location: [51.5007, -0.1246]}

  # Whoever comes late is told of the open alerts.
  - mc affiliate: {user: sip:sar3@mc.example.org}
  - mc gets alert: {to: sip:sar3@mc.example.org, user: sip:medic7@mc.example.org, organization: EMS, location: [51.5007, -0.1246]}
  - mc gets alert: {to: sip:sar3@mc.example.org, user: sip:engine1@lmr.example.org, organization: County Fire, location: [51.5007, -0.1246]}

  - lmr cancel: {unit: 1001}
  - mc cancel: {user: sip:medic7@mc.example.org}
  - mc gets receipt: {to: sip:medic7@mc.example.org, raised: false}
  - mc gets cancel: {to: sip:sar3@mc.example.org, user: sip:engine1@lmr.example.org, by: ""}
  - mc gets cancel: {to: sip:sar3@mc.example.org, user: sip:medic7@mc.example.org, by: ""}

  - mc deaffiliate: {user: sip:sar3@mc.example.org}
  - lmr alert: {unit: 1002}
  - mc gets alert: {to: sip:dispatcher@mc.example.org, user: sip:chief@lmr.example.org, location: none}
  - lmr cancel: {unit: 1002}
  - mc gets cancel: {to: sip:dispatcher@mc.example.org, user: sip:chief@lmr.example.org, by: ""}
  - gateway has no alert
  - mc gets nothing: {type: alert, to: sip:sar3@mc.example.org, user: sip:chief@lmr.example.org}
  - mc gets nothing: {type: alert, to: sip:medic7@mc.example.org, user: sip:medic7@mc.example.org}
