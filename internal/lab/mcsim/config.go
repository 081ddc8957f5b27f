package mcsim

import (
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// DefaultGatewayID is the gateway's identity in the example settings.
const DefaultGatewayID alert.ID = "sip:iwf@lmr.example.org"

// Receipts says which requests get a receipt.
type Receipts int

// Real servers have been seen to do each of these.
const (
	AllReceipts Receipts = iota
	NoCancelReceipts
	NoReceipts
)

// Config holds a server's settings. The zero value serves any group on a free loopback port.
type Config struct {
	// Listen is 127.0.0.1:0 by default.
	Listen string
	// Identity is sip:server@mc.example.org by default.
	Identity alert.ID
	// Gateway is the gateway's SIP URI, such as "sip:127.0.0.1:5060". SetGateway can give it later.
	Gateway string
	// GatewayID is the Request-URI of the server's requests. It is DefaultGatewayID by default.
	GatewayID alert.ID
	// Trusted lists the addresses that may send requests. The default is the gateway's
	// address, or loopback if Gateway is empty.
	Trusted []netip.Prefix
	// Timeout is how long the gateway has to answer, 3 s by default.
	Timeout time.Duration

	// Groups are the groups that the server knows. If it is empty, any group is accepted.
	Groups []alert.ID
	// Barred users may not raise or cancel an alert, call, or change a group's state.
	Barred []alert.ID
	// Members are the simulated MC users, who belong to every group.
	Members []alert.ID
	// Copies are the LMR users who each get a notification of their own, as with
	// affiliation per user. If it is empty, one goes to GatewayID.
	Copies []alert.ID
	// AffiliatedOnly notifies the users who are affiliated to the group, in place of those
	// in Copies. As with a real server, LMR users then get copies of each other's alerts.
	AffiliatedOnly bool
	// Echo notifies the gateway of its own alerts and cancels too.
	Echo     bool
	Receipts Receipts
	// RefuseGroupCancels is the first value of what [Server.RefuseGroupCancels] sets.
	RefuseGroupCancels bool
	// Refusal is the first value of what [Server.Refuse] sets.
	Refusal mcside.Response

	// Received is told of each message from the gateway, one at a time and in order,
	// just before it is answered. It must not block for long, or call Alert or Cancel.
	Received func(Event)
	// Affiliation is told of each PUBLISH and of each new subscription, under the same rules.
	Affiliation func(mcside.AffiliationRequest, mcside.Response)
	// Called is told when a call arrives and when the gateway ends one, under the same rules.
	// The alert and the group state that a call carries go to Received first.
	Called func(CallEvent)
	Log    zerolog.Logger
}
