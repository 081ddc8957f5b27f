# Two gateway nodes on a three-node NATS cluster. docs/redundancy.md explains it.
#
#   cp example.env .env     # and fill it in
#   docker compose up --build --detach
name: iwf

x-nats: &nats
  image: nats:2.15
  command: [--config, /etc/nats/cluster.conf]
  restart: unless-stopped

x-nats-environment: &nats-environment
  GATEWAY_PASSWORD: '"${NATS_GATEWAY_PASSWORD:?set it in .env}"'
  COUNTY_PASSWORD: '"${NATS_COUNTY_PASSWORD:?set it in .env}"'
  ROUTE_PASSWORD: '"${NATS_ROUTE_PASSWORD:?set it in .env}"'
  ROUTES: >-
    ["nats://route:${NATS_ROUTE_PASSWORD}@nats1:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats2:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats3:6222"]

x-gateway: &gateway
  build: ../..
  volumes: [./iwf.yaml:/etc/iwf/config.yaml:ro]
  read_only: true
  restart: unless-stopped
  # A node that has something left to store waits up to 15 s for the cluster.
  stop_grace_period: 25s
  depends_on: [nats1, nats2, nats3]

x-gateway-environment: &gateway-environment
  IWF_NATS_URLS: "nats://iwf:${NATS_GATEWAY_PASSWORD}@nats1:4222,nats://iwf:${NATS_GATEWAY_PASSWORD}@nats2:4222,nats://iwf:${NATS_GATEWAY_PASSWORD}@nats3:4222"
  IWF_HTTP_TOKEN: ${HTTP_TOKEN:?set it in .env}
  IWF_MC_SERVERS: ${MC_SERVERS:?set it in .env}

services:
  nats1:
    <<: *nats
    environment: {<<: *nats-environment, NODE: nats1}
    volumes: [./nats.conf:/etc/nats/cluster.conf:ro, nats1:/data]
    ports: ["${HOST_ADDRESS:?set it in .env}:4222:4222"]
  nats2:
    <<: *nats
    environment: {<<: *nats-environment, NODE: nats2}
    volumes: [./nats.conf:/etc/nats/cluster.conf:ro, nats2:/data]
    ports: ["${HOST_ADDRESS}:4223:4222"]
  nats3:
    <<: *nats
    environment: {<<: *nats-environment, NODE: nats3}
    volumes: [./nats.conf:/etc/nats/cluster.conf:ro, nats3:/data]
    ports: ["${HOST_ADDRESS}:4224:4222"]

  iwf-a:
    <<: *gateway
    environment: {<<: *gateway-environment, IWF_NATS_NODE: iwf-a, IWF_MC_ADVERTISE: "${HOST_ADDRESS}:5060"}
    ports: ["${HOST_ADDRESS}:5060:5060/tcp", "${HOST_ADDRESS}:5060:5060/udp", "127.0.0.1:8080:8080"]
  iwf-b:
    <<: *gateway
    environment: {<<: *gateway-environment, IWF_NATS_NODE: iwf-b, IWF_MC_ADVERTISE: "${HOST_ADDRESS}:5062"}
    ports: ["${HOST_ADDRESS}:5062:5060/tcp", "${HOST_ADDRESS}:5062:5060/udp", "127.0.0.1:8081:8080"]

volumes:
  nats1:
  nats2:
  nats3:
