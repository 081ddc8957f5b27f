// Package mcside is the gateway's SIP endpoint towards mission-critical (MC) servers: those of
// MCPTT, MCVideo and MCData (TS 23.283 10.6.4).
//
// [Listen] opens an [Endpoint], which works the same way in both directions and so can play
// either end of the link. It has three jobs:
//
//   - Alerts. [Endpoint.Send] turns a [Message] into a SIP MESSAGE request, and a peer's request
//     reaches the [Handlers] as a Message. The endpoint keeps no alert state: its caller retries,
//     merges repeats and matches receipts.
//   - Calls. [Endpoint.Invite] makes a group [Call], and the Handlers answer a peer's. The endpoint
//     keeps each call's dialog. It passes SDP on unread, and handles no media.
//   - Affiliation, by which a user declares an interest in a group. [Endpoint.Affiliate] affiliates
//     the caller's users to a peer's groups, and the Handlers decide who may affiliate to the caller's.
//
// In the background the endpoint looks up and probes its servers, fails over between them, and
// keeps any [Registration] alive.
//
// The standards call the server that owns a group its controlling function, and the server that
// acts for a user that user's participating function. A request to either is addressed to a SIP
// URI called its public service identity.
package mcside
