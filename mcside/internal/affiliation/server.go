package affiliation

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Request is what a user's PUBLISH or SUBSCRIBE asks of the application.
type Request struct {
	Service alert.Service
	User    alert.ID
	Change  Change
	Groups  []alert.ID
	// Refresh is set when a PUBLISH only keeps an earlier one alive (RFC 3903 4.3).
	Refresh bool
}

// Change says what a Request does with its groups.
type Change int

// The changes.
const (
	// Query changes nothing. It is refused if the user could not join the groups.
	Query Change = iota
	Join
	Leave
	// Replace makes the groups, of which there may be none, the user's only ones in the service.
	Replace
)

// ServerConfig holds a server's settings and callbacks.
type ServerConfig struct {
	Responder sipmsg.Responder
	// Decide asks the application about a request. It must see that respond is called, from any
	// goroutine. If it accepts, it also passes all the groups that the user is then affiliated to.
	// If Decide is nil, the endpoint controls no groups.
	Decide func(request Request, respond func(response sipmsg.Response, affiliated []alert.ID))
	// Refused is told of each request that the server refuses by itself.
	Refused func(*alert.Refusal)
	Log     zerolog.Logger
}

// Server answers PUBLISH and SUBSCRIBE requests, and sends NOTIFY requests. It is safe for concurrent use.
type Server struct {
	config       ServerConfig
	sender       Sender
	publications publications
	notifier     *notifier
}

// NewServer returns a server that sends NOTIFY requests until tasks is stopped.
func NewServer(config ServerConfig, sender Sender, tasks *background.Group) *Server {
	return &Server{config: config, sender: sender, notifier: newNotifier(sender, tasks, config.Log)}
}

// ResponseTo is like sipmsg.ResponseTo, but gives 403 in place of 404 for an unknown group or
// user (TS 24.379 9.2.2.3.3).
func ResponseTo(refusal *alert.Refusal) sipmsg.Response {
	response := sipmsg.ResponseTo(refusal)
	if response.Status == sip.StatusNotFound {
		forbidden := sipmsg.WithStatus(sip.StatusForbidden)
		response.Status, response.Phrase = forbidden.Status, forbidden.Phrase
	}
	return response
}

// Changed tells the subscribers of a change that no Request asked for. It does not block, and
// sends nothing to those who know already.
func (s *Server) Changed(service alert.Service, user, group alert.ID, affiliated bool) {
	s.notifier.changed(topic{serviceUser{service, user}, group}, affiliated)
}

// Receive handles a PUBLISH or SUBSCRIBE for the presence event.
func (s *Server) Receive(in sipmsg.Incoming, body mcbody.Body) {
	expires, stated := sipmsg.ParseSeconds(sipmsg.HeaderValue(in.Request, "Expires"))
	switch {
	case s.config.Decide == nil:
		s.refuse(in, alert.Refuse(alert.UnknownGroup, "this endpoint controls no groups"))
	case !stated || expires != 0 && expires != sipmsg.MaxExpires: // TS 24.379 9.2.2.3.3
		refusal := alert.Refuse(alert.Unsupported, "Expires must be %d, or 0", sipmsg.MaxExpires)
		s.respond(in, sipmsg.Response{Status: sip.StatusIntervalToBrief, Warning: refusal.Error()}, sipmsg.SecondsHeader("Min-Expires", sipmsg.MaxExpires))
		s.config.Refused(in.WithSource(refusal))
	case in.Method == sip.PUBLISH:
		s.receivePublish(in, body, expires)
	case sipmsg.InDialog(in.Request):
		s.receiveResubscribe(in, expires)
	default:
		s.receiveSubscribe(in, body, expires)
	}
}

// receivePublish follows RFC 3903 6, with one exception. A request that can be understood without
// the earlier publication is accepted whatever its SIP-If-Match, since after a restart a 412 would only delay it.
func (s *Server) receivePublish(in sipmsg.Incoming, body mcbody.Body, expires uint32) {
	etag, removing := sipmsg.HeaderValue(in.Request, "SIP-If-Match"), expires == 0
	previous, known := s.publications.find(etag)
	requested := previous
	selfContained := body.Presence != nil || removing && body.Info != nil && !known
	switch {
	case selfContained:
		about, err := readTopic(in.Request, body)
		if err != nil {
			s.refuse(in, err)
			return
		}
		requested = readPublication(about, body.Presence)
	case etag == "":
		s.refuse(in, errors.New("there is neither a PIDF part nor a SIP-If-Match"))
		return
	case !known:
		s.respond(in, sipmsg.Response{Status: sipmsg.StatusStaleETag})
		return
	}
	if removing {
		requested.groups, requested.clientIDs = nil, nil
	}
	change := requested.changeOnRenewal()
	if selfContained || removing {
		change = requested.change()
	}
	request := requested.request(change, slices.Clone(requested.groups))
	request.Refresh = known && !removing && requested.repeats(previous)
	s.decide(in, request, func(response sipmsg.Response, affiliated groupSet) {
		granted := requested
		granted.groups = affiliated.filter(requested.groups)
		newETag := s.publications.replace(granted, !removing)
		s.respond(in, response, sip.NewHeader("SIP-ETag", newETag), sipmsg.SecondsHeader("Expires", expires))
		s.notifier.published(granted, affiliated)
	})
}

// receiveSubscribe begins a subscription. With Expires 0 it is a fetch, which gets one NOTIFY and ends.
func (s *Server) receiveSubscribe(in sipmsg.Incoming, body mcbody.Body, expires uint32) {
	about, err := readTopic(in.Request, body)
	if err != nil {
		s.refuse(in, err)
		return
	}
	s.decide(in, about.request(Query, nil), func(response sipmsg.Response, affiliated groupSet) {
		built := s.buildSubscribeResponse(in, response, expires)
		added := newSubscription(about, in.Request, sipmsg.Tag(built.To().Params), expires == 0)
		added.clientIDs = s.publications.clientIDsOf(about)
		if added.clientIDs == nil && body.Info != nil && body.Info.ClientID != "" {
			added.clientIDs = []string{sipmsg.Printable(body.Info.ClientID)}
		}
		admitted := s.notifier.subscribe(added, affiliated, func() { in.Transaction.Respond(built) })
		if !admitted {
			s.refuse(in, alert.Refuse(alert.Overloaded, "there are %d subscriptions already", maxSubscriptions))
		}
	})
}

// receiveResubscribe refreshes a subscription, or ends it if Expires is 0.
func (s *Server) receiveResubscribe(in sipmsg.Incoming, expires uint32) {
	known := s.notifier.resubscribe(in.Request, expires == 0, func() {
		in.Transaction.Respond(s.buildSubscribeResponse(in, sipmsg.Response{Status: sip.StatusOK}, expires))
	})
	if !known {
		s.respond(in, sipmsg.Response{Status: sip.StatusCallTransactionDoesNotExists})
	}
}

func (s *Server) buildSubscribeResponse(in sipmsg.Incoming, response sipmsg.Response, expires uint32) *sip.Response {
	return s.config.Responder.Build(in.Request, response, "", sipmsg.SecondsHeader("Expires", expires), contactHeader(s.sender))
}

// decide asks the application. It sends a refusal by itself, and leaves an acceptance to accepted.
func (s *Server) decide(in sipmsg.Incoming, request Request, accepted func(sipmsg.Response, groupSet)) {
	s.config.Decide(request, func(response sipmsg.Response, affiliated []alert.ID) {
		if response.OK() {
			accepted(response, newGroupSet(affiliated))
		} else {
			s.config.Responder.Respond(in, response, request.Service)
		}
	})
}

// refuse answers a request and reports it. An error that is not an *alert.Refusal counts as malformed.
func (s *Server) refuse(in sipmsg.Incoming, err error) {
	refusal, isRefusal := errors.AsType[*alert.Refusal](err)
	if !isRefusal {
		refusal = alert.Refuse(alert.Malformed, "%v", err)
	}
	s.respond(in, ResponseTo(refusal))
	s.config.Refused(in.WithSource(refusal))
}

func (s *Server) respond(in sipmsg.Incoming, response sipmsg.Response, headers ...sip.Header) {
	s.config.Responder.Respond(in, response, "", headers...)
}
