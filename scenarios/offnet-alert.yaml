# TS 24.282 16.3.
name: An off-network device's alert and cancel reach both other sides
talkgroups: [101, 102, 103]
steps:
  - offnet alert: {location: [51.5007, -0.1246]}
  - offnet gets alert_ack: {user: sip:sar3@mc.example.org, by: sip:iwf@lmr.example.org}
  - mc gets alert: {user: sip:sar3@mc.example.org, location: [51.5007, -0.1246]}
  - lmr gets alert: {origin: offnet, unit: 9999, mc_id: sip:sar3@mc.example.org, organization: Rescue}
    save: rescuer

  - offnet cancel
  - offnet gets cancel_ack: {user: sip:sar3@mc.example.org}
  - mc gets cancel: {user: sip:sar3@mc.example.org}
  - lmr gets cancel: {alert_id: $rescuer}
  - mc gets nothing
