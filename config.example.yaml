# Settings for iwf. This file works as it is, on loopback only:
#
#   iwf check --config config.example.yaml
#   iwf run --config config.example.yaml
#
# Any setting can be overridden from the environment: mc.listen is IWF_MC_LISTEN.
# docs/configuration.md describes every key.

data_dir: iwf-data                # the journal; relative paths start at this file's folder

log:
  level: info                     # debug, info, warn or error
  format: auto                    # text on a terminal, otherwise json

alerts:
  new_press_after: 30s            # a repeat after this much silence alarms everyone again

# LMR systems connect here, and the journal is kept here.
nats:
  listen: 127.0.0.1:4222          # the embedded server
  urls: []                        # an external JetStream server instead: ["nats://192.0.2.4:4222"]
  # replicas: 3                   # gateways on one cluster are redundant nodes: see docs/redundancy.md
  # node: iwf-a                   # this node's name; default: the host name
  # Off loopback, LMR systems must log in: see docs/security.md.
  # users: [{system: county, password_file: county-password}]
  # token_file: nats-token        # one login for every system
  # tls: {cert: iwf.pem, key: iwf.key}

http:
  listen: 127.0.0.1:8080          # the console, API and metrics
  # token_file: http-token        # the bearer token; required off loopback

# history: {retention: 168h}      # how long the record of events is kept

# The MC system, over SIP.
mc:
  listen: 127.0.0.1:5060          # UDP and TCP
  identity: sip:iwf@lmr.example.org               # the gateway's own MC ID
  servers: ["sip:127.0.0.1:5070;transport=tcp"]   # next hops, in order of preference
  psi:                            # the Request-URI for each service in use
    mcptt: sip:mcptt@mc.example.org
    mcvideo: sip:mcvideo@mc.example.org
    mcdata: sip:mcdata@mc.example.org
  trusted: []                     # addresses or CIDRs that may send to us; default: those of servers
  no_location: empty_report       # how to say "location not available"; or omit
  timeout: 3s                     # the wait for one hop's answer
  receipt_timeout: 5s             # the wait for the server's receipt
  # What the MC server expects: see docs/mc-systems.md.
  # affiliation: per_user         # or iwf, one step for all; the default, implicit, leaves it to the server
  # resend: never                 # for a server that keeps its alerts through a restart
  # xml_style: bare               # for servers that cannot read the standard one
  # Getting through an operator's network: see docs/mc-network.md.
  probe_interval: 5s              # OPTIONS to each hop; 0 turns it off
  # outbound_proxy: "sips:pcscf.ims.example.org"
  # advertise: 203.0.113.7:5060   # behind NAT or in a container
  # tls: {listen: "0.0.0.0:5061", cert: iwf.pem, key: iwf.key, ca: operator-ca.pem}
  # auth: {username: iwf, password_file: sip-password}
  # register: {enabled: true, token_file: access-token}

# Devices with no network, over UDP multicast.
offnet:
  interface: loopback             # an interface name, or "loopback"; unset turns the bridge off
  port: 8809
  tfe1: 30s                       # silence for this long is "contact lost"; at most 60s
  tfe2: 5s                        # the time between repeats; at most 10s, and less than tfe1
  on_silence: hold                # keep a silent device's alert raised; or cancel

# Who is who. Try it:
#   iwf route --config config.example.yaml --system county --unit 1001 --talkgroup 101
mapping:
  unknown_users: relay            # alerts from users with no row; or reject

  systems:
    - name: county                # its NATS subjects are lmr.county.up and lmr.county.down
      type: p25                   # p25, tetra, dmr, nxdn or mdc1200: sets the range and radix of IDs
      organization: County Fire
      user_template: "sip:{unit}@lmr.example.org"   # the MC ID of a radio with no row
      gateway_unit: "9999"        # shown on radios for MC users with no row
      fallback_group: "101"       # for alerts with no talkgroup, or an unmapped one
    # - {name: hill, type: dmr, dmr: {listen: "127.0.0.1:62031", password_file: dmr-password}}   # see docs/dmr.md

  # Other keys: organization, emergency_group, allow_alert, allow_cancel.
  users:
    - {system: county, unit: "1001", mc_id: "sip:engine1@lmr.example.org", name: Engine 1}
    - {system: county, unit: "1002", mc_id: "sip:chief@lmr.example.org", name: Chief, allow_cancel_others: true}
    # An MC user, whom radios see as unit 9001.
    - {system: county, unit: "9001", mc_id: "sip:medic7@mc.example.org", home: mc}

  # Other keys: name, psi. A group with no multicast address is not bridged off-network.
  groups:
    - {system: county, talkgroup: "101", mc_id: "sip:fire-ops@mc.example.org", service: mcptt, multicast: 239.255.88.1}
    - {system: county, talkgroup: "102", mc_id: "sip:fire-video@mc.example.org", service: mcvideo, multicast: 239.255.88.2}
    - {system: county, talkgroup: "103", mc_id: "sip:fire-data@mc.example.org", service: mcdata, multicast: 239.255.88.3}
    # A group that the gateway controls, for "iwf sim mc affiliate" and --request.
    # - {system: county, talkgroup: "104", mc_id: "sip:county-tac@lmr.example.org", home: lmr}

  # More rows, from CSV or .xlsx lists: see docs/fleet-files.md.
  # files:
  #   - {kind: users, path: radios.csv, system: county}
  #   - {kind: groups, path: talkgroups.csv, system: county, mc_id: "sip:tg{talkgroup}@mc.example.org"}
