// Package hops gets a SIP request answered by one of the configured servers.
//
// A server is one entry of the settings, such as "sip:mc.example.org". A hop is one address
// and transport to which requests for that server are sent: SIP's "next hop". DNS may give a
// server several hops (RFC 3263), and with an outbound proxy they are the proxy's addresses.
//
// A [Pool] looks the hops up, probes them, and tries them in order of preference. A request
// goes down through these layers:
//
//   - failover.go tries one hop after another.
//   - digest.go repeats the request to one hop until that hop's challenges are answered.
//   - transaction.go runs one transaction, and records what it shows of the hop's health.
//   - invite.go adds what an INVITE needs: CANCEL, ACK, and the handling of late responses.
//
// The package never retries a request that has failed at every hop. That is left to the caller.
package hops
