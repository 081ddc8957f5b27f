# TS 23.283 10.6.4.2.
name: Only a radio with the right cancels an MC user's alert
talkgroups: [101, 102, 103]
steps:
  - mc alert: {user: sip:medic7@mc.example.org, organization: EMS, location: [-33.8568, 151.2153]}
  - lmr gets alert: {origin: mc, unit: 9001, mc_id: sip:medic7@mc.example.org, organization: EMS, location: [-33.8568, 151.2153]}
    save: medic
  - offnet gets alert: {user: sip:medic7@mc.example.org, location: [-33.8568, 151.2153]}

  - lmr cancel: {unit: 9001, by: 1001}
    reply: {status: rejected, reason: not_authorized}
  - lmr cancel: {alert_id: $medic, by: 1002}
  - mc gets cancel: {user: sip:medic7@mc.example.org, by: sip:chief@lmr.example.org}
  - lmr gets cancel: {alert_id: $medic}
  - offnet gets cancel: {user: sip:medic7@mc.example.org}
  - mc gets nothing
