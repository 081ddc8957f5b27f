# The settings of both gateway nodes. compose.yaml adds the secrets and what differs between them.
# config.example.yaml has more of the keys, and docs/configuration.md all.

nats:
  replicas: 3

http:
  listen: 0.0.0.0:8080

mc:
  listen: 0.0.0.0:5060
  identity: sip:iwf@lmr.example.org   # nodes with the same identity are one gateway
  psi:
    mcptt: sip:mcptt@mc.example.org

# There is no offnet section, because multicast does not leave a container network.

mapping:
  systems:
    - {name: county, type: p25, organization: County Fire, gateway_unit: "9999", fallback_group: "101"}
  groups:
    - {system: county, talkgroup: "101", mc_id: "sip:fire-ops@mc.example.org", service: mcptt}
