package sipmsg

import (
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
)

// Dialog holds the headers that a series of requests has in common (RFC 3261 12). Building
// a request counts up its Sequence, so its owner must send one request at a time.
type Dialog struct {
	CallID        string
	Local, Remote sip.Uri
	// RemoteTag is empty until the peer has answered.
	LocalTag, RemoteTag string
	// Sequence is the CSeq of the latest request that was sent.
	Sequence uint32
	// Routes is the route set, as the values of Route headers.
	Routes []string
	// Peer is the next hop through which a call was set up. The call's later requests try it first.
	Peer netip.AddrPort
}

// DialogKey identifies a dialog by the two values that its local end knows from the start.
type DialogKey struct{ CallID, LocalTag string }

// NewDialog returns a dialog, with a new Call-ID and tag, for a request that is about to be sent.
func NewDialog(local, remote sip.Uri) *Dialog {
	return &Dialog{CallID: RandomToken(24), Local: local, Remote: remote, LocalTag: RandomToken(10)}
}

// AcceptDialog returns the dialog that is set up by accepting a peer's request (RFC 3261 12.1.1).
func AcceptDialog(request *sip.Request, localTag string) Dialog {
	from := request.From()
	return Dialog{
		CallID: request.CallID().Value(), Local: request.To().Address, LocalTag: localTag,
		Remote: from.Address, RemoteTag: Tag(from.Params), Routes: RouteSet(request),
	}
}

// ConfirmedBy returns the dialog as a 2xx to its first request completes it (RFC 3261 12.1.2).
func (d Dialog) ConfirmedBy(response *sip.Response) Dialog {
	if to := response.To(); to != nil {
		d.RemoteTag = Tag(to.Params)
	}
	d.Routes = RouteSet(response)
	return d
}

// Key returns the key under which the peer's requests find the dialog.
func (d Dialog) Key() DialogKey { return DialogKey{d.CallID, d.LocalTag} }

// DialogKeyOf returns the key of the dialog that a peer's request claims to be in.
func DialogKeyOf(request *sip.Request) DialogKey {
	return DialogKey{request.CallID().Value(), Tag(request.To().Params)}
}

// InDialog reports whether a request belongs to an existing dialog, which a tag in To shows.
func InDialog(request *sip.Request) bool { return Tag(request.To().Params) != "" }

// RouteSet returns a dialog's routes, in the order in which the receiver of message must use them (RFC 3261 12.1).
func RouteSet(message sip.Message) []string {
	routes := HeaderValues(message, "Record-Route")
	if _, isResponse := message.(*sip.Response); isResponse {
		slices.Reverse(routes)
	}
	return routes
}

// RemoteTarget returns the Request-URI for a dialog's requests after a message with this
// Contact. If the Contact is nil or names no address, the current target stays.
func RemoteTarget(contact *sip.ContactHeader, current sip.Uri) sip.Uri {
	if contact == nil || contact.Address.Wildcard {
		return current
	}
	return contact.Address
}
