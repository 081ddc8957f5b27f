package mcside

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// receivePresence handles a PUBLISH, SUBSCRIBE or NOTIFY.
func (e *Endpoint) receivePresence(incoming *sipstack.Incoming) {
	if event := headerText(incoming.Request, "Event", "o"); leadingToken(event) != presenceEvent {
		refusal := alert.Refuse(alert.Unsupported, "the event %.40q is not presence", event)
		e.refuse(incoming, refusal, Response{Status: statusBadEvent, Warning: refusal.Error()}, allowEventsHeader)
		return
	}
	body, err := mcbody.DecodePresence(contentType(incoming.ContentType()), incoming.Body())
	expires, stated := parseSeconds(headerText(incoming.Request, "Expires"))
	switch {
	case err != nil:
		e.refuseUnreadable(incoming, err)
	case incoming.Method == sip.NOTIFY:
		e.roles().publisher.notified(incoming.Request, body.Presence, func(response Response) { e.respond(incoming, response, "") })
	case e.handlers.Affiliation == nil:
		e.refuseAffiliation(incoming, alert.Refuse(alert.UnknownGroup, "this endpoint controls no groups"))
	case !stated || expires != 0 && expires != forever:
		refusal := alert.Refuse(alert.Unsupported, "Expires must be %d, or 0", forever)
		e.refuse(incoming, refusal, Response{Status: sip.StatusIntervalToBrief, Warning: refusal.Error()}, secondsHeader("Min-Expires", forever))
	case incoming.Method == sip.PUBLISH:
		e.receivePublish(incoming, body, expires)
	default:
		e.receiveSubscribe(incoming, body, expires)
	}
}

// refuseAffiliation takes an error that is no refusal for a malformed request.
func (e *Endpoint) refuseAffiliation(incoming *sipstack.Incoming, err error) {
	refusal, named := errors.AsType[*alert.Refusal](err)
	if !named {
		refusal = alert.Refuse(alert.Malformed, "%v", err)
	}
	e.refuse(incoming, refusal, AffiliationResponseTo(refusal))
}

// askAffiliation passes a request to the handler, and answers it if that refuses.
func (e *Endpoint) askAffiliation(incoming *sipstack.Incoming, request AffiliationRequest, accepted func(Response, []alert.ID)) {
	e.delivering.Lock()
	defer e.delivering.Unlock()
	e.handlers.Affiliation(request, func(response Response, held []alert.ID) {
		if response.OK() {
			accepted(response, held)
		} else {
			e.respond(incoming, response, request.Service)
		}
	})
}

// receivePublish follows RFC 3903 6, except that it takes a request which says all
// by itself whatever its SIP-If-Match: after a restart a 412 would only delay it.
func (e *Endpoint) receivePublish(incoming *sipstack.Incoming, body mcbody.Body, expires uint32) {
	roles, etag := e.roles(), headerText(incoming.Request, "SIP-If-Match")
	earlier, known := roles.publications.find(etag)
	asked := earlier
	complete := body.Presence != nil || expires == 0 && body.Info != nil && !known
	switch {
	case complete:
		about, err := readTopic(incoming.Request, body)
		if err != nil {
			e.refuseAffiliation(incoming, err)
			return
		}
		asked = readPublication(about, body.Presence)
	case etag == "":
		e.refuseAffiliation(incoming, errors.New("there is neither a PIDF part nor a SIP-If-Match"))
		return
	case !known:
		e.respond(incoming, Response{Status: statusStaleETag}, "")
		return
	}
	if expires == 0 {
		asked.groups, asked.clients = nil, nil
	}
	change := asked.change()
	if !complete && expires != 0 {
		// A refresh takes away nothing that the user has gained since.
		if change = Join; asked.groups == nil {
			change = Query
		}
	}
	request := asked.request(change, slices.Clone(asked.groups))
	request.Refresh = known && expires != 0 && asked.restates(earlier)
	e.askAffiliation(incoming, request, func(response Response, held []alert.ID) {
		granted := asked
		granted.groups = among(asked.groups, setOf(held))
		newTag := roles.publications.replace(granted, expires != 0)
		e.respond(incoming, response, "", sip.NewHeader("SIP-ETag", newTag), secondsHeader("Expires", expires))
		roles.notifier.published(granted, held)
	})
}

func (e *Endpoint) receiveSubscribe(incoming *sipstack.Incoming, body mcbody.Body, expires uint32) {
	roles := e.roles()
	accept := func(response Response) *sip.Response {
		built := response.build(incoming.Request, "", e.config)
		built.AppendHeader(secondsHeader("Expires", expires))
		built.AppendHeader(roles.notifier.link.contactHeader())
		return built
	}
	if tagOf(incoming.To().Params) != "" {
		confirm := func() { incoming.Respond(accept(Response{Status: sip.StatusOK})) }
		if !roles.notifier.resubscribe(incoming.Request, expires == 0, confirm) {
			e.respond(incoming, Response{Status: sip.StatusCallTransactionDoesNotExists}, "")
		}
		return
	}
	about, err := readTopic(incoming.Request, body)
	if err != nil {
		e.refuseAffiliation(incoming, err)
		return
	}
	e.askAffiliation(incoming, about.request(Query, nil), func(response Response, held []alert.ID) {
		built := accept(response)
		s := newSubscription(about, incoming.Request, tagOf(built.To().Params), expires == 0)
		if s.clients = roles.publications.clientsOf(about); s.clients == nil && body.Info != nil && body.Info.ClientID != "" {
			s.clients = []string{printable(body.Info.ClientID)}
		}
		if !roles.notifier.subscribe(s, held, func() { incoming.Respond(built) }) {
			e.refuseAffiliation(incoming, alert.Refuse(alert.Overloaded, "there are %d subscriptions already", maxSubscriptions))
		}
	})
}

func setOf(groups []alert.ID) map[alert.ID]bool {
	set := make(map[alert.ID]bool, len(groups))
	for _, group := range groups {
		set[group] = true
	}
	return set
}

// among returns those of groups that are in the set, or nil.
func among(groups []alert.ID, set map[alert.ID]bool) (found []alert.ID) {
	for _, group := range groups {
		if set[group] {
			found = append(found, group)
		}
	}
	return found
}
