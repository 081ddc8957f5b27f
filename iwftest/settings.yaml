# A lab's settings, unless WithSettings gives others. The package's documentation lists them,
# and users' tests depend on them.
mc:
  identity: sip:iwf@lmr.example.org
  psi: {mcptt: "sip:mcptt@mc.example.org", mcvideo: "sip:mcvideo@mc.example.org", mcdata: "sip:mcdata@mc.example.org"}
offnet:
  interface: loopback
  tfe2: 500ms # Shorter than usual, so that a test need not wait long for an alert's repeat.
mapping:
  systems:
    - {name: county, type: p25, organization: County Fire, user_template: "sip:{unit}@lmr.example.org", gateway_unit: "9999", fallback_group: "101"}
  users:
    - {system: county, unit: "1001", mc_id: "sip:engine1@lmr.example.org", name: Engine 1}
    - {system: county, unit: "1002", mc_id: "sip:chief@lmr.example.org", name: Chief, allow_cancel_others: true}
    - {system: county, unit: "9001", mc_id: "sip:medic7@mc.example.org", name: Medic 7, home: mc}
  groups:
    - {system: county, talkgroup: "101", mc_id: "sip:fire-ops@mc.example.org", service: mcptt, multicast: 239.255.88.1}
    - {system: county, talkgroup: "102", mc_id: "sip:fire-video@mc.example.org", service: mcvideo, multicast: 239.255.88.2}
    - {system: county, talkgroup: "103", mc_id: "sip:fire-data@mc.example.org", service: mcdata, multicast: 239.255.88.3}
