// Package mcside is the gateway's SIP endpoint towards MCPTT, MCVideo and MCData
// servers (TS 23.283 10.6.4).
//
// It translates between [Message] and SIP MESSAGE requests, the same way in both
// directions, so one [Endpoint] can play either end of the link. It keeps no alert
// state: retries, repeats and the matching of receipts belong to its caller.
//
// It also keeps the dialog of each [Call], on sipgo's transaction state machines. sipgo's
// dialog types do not serve: a 200 that crosses their CANCEL blocks the socket's reader,
// they refuse a peer whose CSeq starts below ours, and they cannot be stored.
package mcside
