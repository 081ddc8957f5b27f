// Package affiliation implements both roles in group affiliation, by which a user declares an
// interest in a group and so gets its alerts and calls. It is built on SIP presence: a PUBLISH
// changes a user's affiliations (RFC 3903), and a SUBSCRIBE asks for a NOTIFY of each change (RFC 6665).
//
//   - A [Client] affiliates the gateway's own users to groups that a peer controls (TS 29.379 9.2.1.2).
//   - A [Server] plays the controlling function for the groups that the gateway controls
//     (TS 24.379 9.2.2.3). It keeps only publications and subscriptions. The application
//     decides who may affiliate, and remembers who has.
package affiliation
