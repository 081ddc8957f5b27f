package sipmsg

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// Parties says who a MESSAGE or a call is from, and who it is for.
type Parties struct {
	Service alert.Service
	// Target is the Request-URI.
	Target alert.ID
	Group  alert.ID
	// User is the calling user, and ClientID is that user's client.
	User     alert.ID
	ClientID string
	// Recipient is the one user to whom a controlling function writes. It is empty in a
	// request that goes to the controlling function.
	Recipient alert.ID
}

// ReadParties returns the parties of a request. Where the body does not say whom it is for,
// the Request-URI stands in, and failing that the receiver's own identity.
func ReadParties(requestURI sip.Uri, body mcbody.Body, own alert.ID) Parties {
	target, _ := alert.ParseID(requestURI.String()) // A Request-URI that is no MC ID does no harm.
	addressee := target
	if requestURI.Raw() == "" {
		addressee, _ = alert.ParseID(requestURI.Addr())
	}
	info := cmp.Or(body.Info, new(mcbody.Info))
	parties := Parties{Service: body.Service, Target: target, Group: info.CallingGroup, User: info.CallingUser, ClientID: info.ClientID}
	switch {
	case info.CallingGroup != "":
		parties.Recipient = cmp.Or(info.RequestURI, addressee, own)
	case !info.IsPrivate():
		parties.Group = cmp.Or(info.RequestURI, addressee)
	}
	return parties
}
