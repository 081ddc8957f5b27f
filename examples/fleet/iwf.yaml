# A mapping that comes from two spreadsheets. docs/fleet-files.md explains them.
#
#   iwf check --config examples/fleet/iwf.yaml
#   iwf route --config examples/fleet/iwf.yaml --system county --unit 1003 --talkgroup 101

mc:
  identity: sip:iwf@lmr.example.org
  servers: ["sip:127.0.0.1:5070;transport=tcp"]
  psi: {mcptt: "sip:mcptt@mc.example.org"}

mapping:
  systems:
    - name: county
      type: p25
      organization: County Fire
      user_template: "sip:{unit}@lmr.example.org"   # for radios with an empty MC ID cell, or no row
      gateway_unit: "9999"
      fallback_group: "101"

  files:
    - {kind: users, path: radios.csv, system: county}
    - {kind: groups, path: talkgroups.csv, system: county, mc_id: "sip:tg{talkgroup}@mc.example.org"}
