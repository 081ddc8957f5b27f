// Package mcside is the gateway's SIP endpoint towards MCPTT, MCVideo and MCData
// servers (TS 23.283 10.6.4).
//
// It translates between [Message] and SIP MESSAGE requests, the same way in both
// directions, so one [Endpoint] can play either end of the link. It keeps no alert
// state: retries, repeats and the matching of receipts belong to its caller.
package mcside
