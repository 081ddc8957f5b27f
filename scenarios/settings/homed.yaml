# Settings for the scenarios in which the gateway controls the group.
mc:
  identity: sip:iwf@lmr.example.org
  servers: ["sip:127.0.0.1:5070;transport=tcp"]
  psi: {mcptt: "sip:mcptt@mc.example.org", mcvideo: "sip:mcvideo@mc.example.org", mcdata: "sip:mcdata@mc.example.org"}
mapping:
  systems:
    - {name: county, type: p25, organization: County Fire, user_template: "sip:{unit}@lmr.example.org", gateway_unit: "9999"}
  users:
    - {system: county, unit: "1001", mc_id: "sip:engine1@lmr.example.org", name: Engine 1}
    - {system: county, unit: "1002", mc_id: "sip:chief@lmr.example.org", name: Chief, allow_cancel_others: true}
    - {system: county, unit: "9001", mc_id: "sip:medic7@mc.example.org", home: mc}
    - {system: county, unit: "9050", mc_id: "sip:dispatcher@mc.example.org", home: mc, allow_cancel_others: true}
  groups:
    - system: county
      talkgroup: "151"
      service: mcptt
      mc_id: sip:county-tac@lmr.example.org
      home: lmr
      members: &members ["sip:medic7@mc.example.org", "sip:sar3@mc.example.org", "sip:dispatcher@mc.example.org"]
    - {system: county, talkgroup: "152", service: mcvideo, mc_id: "sip:county-video@lmr.example.org", home: lmr, members: *members}
    - {system: county, talkgroup: "153", service: mcdata, mc_id: "sip:county-data@lmr.example.org", home: lmr, members: *members}
