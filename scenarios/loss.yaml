name: What is lost on the way to any side is sent again
talkgroups: [101]
settings: {mc.timeout: 500ms, offnet.tfe2: 100ms}
steps:
  - mc lose: {count: 1}
  - offnet lose: {count: 2}
  - lmr lose: {count: 1}
  - lmr alert: {unit: 1001}
  - mc gets alert: {user: sip:engine1@lmr.example.org}
  - offnet gets alert: {user: sip:engine1@lmr.example.org}
  - lmr gets status: {unit: 1001, state: delivered}
