# The settings under which the folders beside this file were stored.
mc:
  identity: sip:iwf@lmr.example.org
  psi: {mcptt: "sip:mcptt@mc.example.org"}
offnet: {interface: loopback}
mapping:
  systems:
    - {name: county, type: p25, user_template: "sip:{unit}@lmr.example.org", gateway_unit: "9999"}
  users:
    - {system: county, unit: "1001", mc_id: "sip:engine1@lmr.example.org"}
    - {system: county, unit: "1002", mc_id: "sip:chief@lmr.example.org"}
  groups:
    - {system: county, talkgroup: "101", mc_id: "sip:fire-ops@mc.example.org", multicast: 239.255.88.1}
    - {system: county, talkgroup: "150", mc_id: "sip:homed@lmr.example.org", home: lmr}
