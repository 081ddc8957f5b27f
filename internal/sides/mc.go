package sides

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// MC is the side of the MC system. A standby opens it too, so what arrives goes through the
// cluster to the active node, and comes back to Handle there.
type MC struct {
	Environment
	settings config.MC
	node     *cluster.Node

	endpoint     *mcside.Endpoint
	servers      serverStates
	affiliations affiliationStates
}

// NewMC returns a side that is not listening yet.
func NewMC(env Environment, settings config.MC, node *cluster.Node) *MC {
	return &MC{Environment: env, settings: settings, node: node, servers: newServerStates(settings)}
}

// Open listens for SIP. Close follows if it succeeds.
func (s *MC) Open() error {
	settings, err := endpointConfig(s.settings, s.Log)
	if err != nil {
		return err
	}
	// A standby sends only within the dialogs and subscriptions that came to it.
	settings.MaySend = func() bool { return !s.Engine.Restored() || s.node.MaySend() }
	submit := s.node.Submit
	s.endpoint, err = mcside.Listen(settings, mcside.Handlers{
		MessageWithID: func(m mcside.Message, requestID string, respond func(mcside.Response)) {
			submit(cluster.Request{Message: &m, RequestID: requestID}, func(r cluster.Response) { respond(r.SIP) })
		},
		Affiliation: func(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
			submit(cluster.Request{Affiliation: &request}, func(r cluster.Response) { respond(r.SIP, r.Groups) })
		},
		Call: func(call mcside.Call, answer func(mcside.Response, string)) {
			submit(cluster.Request{Call: &call}, func(r cluster.Response) { answer(r.SIP, r.SDP) })
		},
		CallEnded:         func(id string) { submit(cluster.Request{CallEnded: id}, func(cluster.Response) {}) },
		TurnedAway:        s.turnedAway,
		Refused:           func(refusal *alert.Refusal) { s.Engine.Reject(core.MCLink, refusal) },
		MembershipChanged: s.ownAffiliationChanged,
		LinkChanged:       s.linkChanged,
	})
	return err
}

func (s *MC) turnedAway(m mcside.Message, refusal *alert.Refusal) {
	if s.node.Forwards() {
		// It is logged here too, as the active node may be out of reach, or of a release that lists nothing.
		s.Engine.Reject(core.MCLink, refusal)
	}
	in := core.Incoming{From: core.MCLink, Service: m.Service, Group: m.Group, User: m.User, Organization: m.Organization, Location: m.Location}
	s.node.Submit(cluster.Request{TurnedAway: &core.UnusableAlert{Incoming: in, Refusal: refusal}}, func(cluster.Response) {})
}

// Addr returns the host:port that has been bound.
func (s *MC) Addr() string { return s.endpoint.Addr().String() }

// Close stops listening.
func (s *MC) Close() error { return s.endpoint.Close() }

// psi returns the Request-URI for a group, which may have its own.
func (s *MC) psi(service alert.Service, own alert.ID) alert.ID {
	return cmp.Or(own, s.settings.PSI.For(service))
}
