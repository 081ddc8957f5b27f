# The demo's gateway. Package testbed replaces its addresses with ones that are free.
mc:
  identity: sip:iwf@lmr.example.org
  servers: ["sip:127.0.0.1:5070;transport=tcp"]
  psi:
    mcptt: sip:mcptt@mc.example.org
    mcvideo: sip:mcvideo@mc.example.org
    mcdata: sip:mcdata@mc.example.org
offnet:
  interface: loopback
  tfe1: 8s # Shorter than usual, so that "contact lost" is soon seen.
  tfe2: 2s
mapping:
  systems:
    - {name: county, type: p25, organization: County Fire, user_template: "sip:{unit}@lmr.example.org", gateway_unit: "9999"}
  users:
    - {system: county, unit: "1001", mc_id: "sip:engine1@lmr.example.org", name: Engine 1}
    - {system: county, unit: "1002", mc_id: "sip:chief@lmr.example.org", name: Chief, allow_cancel_others: true}
    - {system: county, unit: "9001", mc_id: "sip:medic7@mc.example.org", name: Medic 7, home: mc}
  groups:
    - {system: county, talkgroup: "101", name: Fire Ops, mc_id: "sip:fire-ops@mc.example.org", service: mcptt, multicast: 239.255.88.1}
    - {system: county, talkgroup: "102", name: Fire Video, mc_id: "sip:fire-video@mc.example.org", service: mcvideo, multicast: 239.255.88.2}
    - {system: county, talkgroup: "103", name: Fire Data, mc_id: "sip:fire-data@mc.example.org", service: mcdata, multicast: 239.255.88.3}
