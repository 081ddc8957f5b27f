name: A server that sends no receipts leaves nothing stuck
talkgroups: [101]
settings: {mc.receipt_timeout: 100ms}
steps:
  - mc no_receipts
  - lmr alert: {unit: 1001}
  - gateway has alert: {user: sip:engine1@lmr.example.org, mc: delivered, receipt: missing}
  - lmr cancel: {unit: 1001}
  - mc gets cancel: {user: sip:engine1@lmr.example.org}
  - gateway has no alert
