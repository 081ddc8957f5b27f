package dialogs

import (
	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Call describes a group call, and one end's SDP.
type Call struct {
	// ID names the call to the application. It is not sent.
	ID string
	sipmsg.Parties
	Priority Priority
	SDP      string
	// Token is set in a peer's offer. Hangup takes it.
	Token string
}

// Answer is the final response to an INVITE of the endpoint's. Only a 2xx has SDP and a token.
type Answer struct {
	sipmsg.Response
	SDP string
	// Token is all that Hangup needs to know of the dialog. It may be stored.
	Token string
}

// Priority is what a call declares of its group.
type Priority int

// The priorities, lowest first (TS 24.281 annex G).
const (
	Normal Priority = iota
	ImminentPeril
	Emergency
)

// after returns a call's priority once a request with these flags has been accepted. info may be nil.
func (p Priority) after(info *mcbody.Info) Priority {
	if info == nil {
		return p
	}
	if p == Emergency && info.Emergency == mcbody.False || p == ImminentPeril && info.ImminentPeril == mcbody.False {
		p = Normal
	}
	switch {
	case info.Emergency == mcbody.True:
		return Emergency
	case info.ImminentPeril == mcbody.True:
		return max(p, ImminentPeril)
	}
	return p
}

// ResourcePriority holds the value of the Resource-Priority header (RFC 8101) for each priority.
// An empty one is not sent.
type ResourcePriority map[Priority]string

func (r ResourcePriority) headers(priority Priority) []sip.Header {
	if r[priority] == "" {
		return nil
	}
	return []sip.Header{sip.NewHeader("Resource-Priority", r[priority])}
}
