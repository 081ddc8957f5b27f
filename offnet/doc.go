// Package offnet speaks the off-network emergency alert of MCPTT, MCVideo and
// MCData (TS 24.379 12.2, TS 24.281 11.3, TS 24.282 16.3): UDP multicast between
// devices that have no server.
//
// It has three layers. [Message] and [Decode] are the bytes. [Machine] is the
// protocol, with no I/O and no clock. [Bridge] runs a Machine on real sockets.
package offnet
