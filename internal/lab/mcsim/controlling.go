package mcsim

import (
	"cmp"
	"context"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// Alert has an MC user raise an alert, and returns the gateway's answer. Of several
// copies it returns the first that is refused. Nothing is tried again.
func (s *Server) Alert(ctx context.Context, a Alert) (mcside.Response, error) {
	return s.act(ctx, a.raised())
}

// Cancel has an alert cancelled by an MC user, or by its own user if by is empty. The
// alert may be a radio's, and need not be known here. The result is as for Alert.
func (s *Server) Cancel(ctx context.Context, a Alert, by alert.ID) (mcside.Response, error) {
	return s.act(ctx, a.cancelled(by))
}

func (a Alert) raised() mcside.Message {
	return mcside.Message{
		Kind: mcside.Alert, Service: cmp.Or(a.Service, alert.MCPTT), Group: a.Group, User: a.User, Organization: a.Organization, Location: a.Location,
	}
}

func (a Alert) cancelled(by alert.ID) mcside.Message {
	message := mcside.Message{Kind: mcside.Cancel, Service: cmp.Or(a.Service, alert.MCPTT), Group: a.Group, User: cmp.Or(by, a.User)}
	if message.User != a.User {
		message.OriginatedBy = a.User
	}
	return message
}

func (s *Server) act(ctx context.Context, message mcside.Message) (mcside.Response, error) {
	if err := s.checkAddressed(); err != nil {
		return mcside.Response{}, err
	}
	s.mu.Lock()
	s.record(message)
	turn, copies := s.takeTurn(message), s.notifications(message)
	s.mu.Unlock()
	response, err := s.sendInTurn(ctx, turn, copies)
	if err == nil && len(copies) == 0 {
		err = ErrNobodyAffiliated
	}
	return response, err
}

func (s *Server) receive(message mcside.Message, respond func(mcside.Response)) {
	event := Event{Message: message}
	var followUps []mcside.Message
	var place turn
	s.mu.Lock()
	if s.loss.takes(respond) {
		s.mu.Unlock()
		return
	}
	if event.Response = s.authorise(message); event.Response.Status == 0 {
		s.participating.unanswered[message.Recipient] = append(s.participating.unanswered[message.Recipient], respond)
	}
	if event.Response.OK() && isRequest(message) {
		s.record(message)
		s.affiliateImplicitly(message)
		event.Notified = slices.DeleteFunc(slices.Clone(s.config.Members), func(member alert.ID) bool { return member == message.User })
		if followUps = s.followUps(message); len(followUps) > 0 {
			place = s.takeTurn(message)
		}
	}
	s.mu.Unlock()

	if s.config.Received != nil {
		s.config.Received(event)
	}
	if event.Response.Status != 0 {
		respond(event.Response)
	}
	if len(followUps) == 0 {
		return
	}
	s.senders.Go(func() {
		if response, err := s.sendInTurn(s.lifetime, place, followUps); !response.OK() && s.lifetime.Err() == nil {
			entry := s.config.Log.Warn().Str("user", string(message.User)).Err(err)
			if err == nil {
				entry = entry.Stringer("response", response)
			}
			entry.Msg("the gateway did not take a receipt or notification")
		}
	})
}

// isRequest reports whether a message is for the controlling function.
func isRequest(message mcside.Message) bool {
	return message.Kind != mcside.Receipt && message.Kind != mcside.GroupReceipt && message.Recipient == ""
}

// authorise needs the lock held.
func (s *Server) authorise(message mcside.Message) mcside.Response {
	var refusal *alert.Refusal
	switch {
	case s.refusal.Status != 0:
		return s.refusal
	case !isRequest(message):
		return s.participating.answerFor(message.Recipient)
	case !s.hasGroup(message.Group):
		refusal = alert.Refuse(alert.UnknownGroup, "%s", message.Group)
	case slices.Contains(s.config.Barred, message.User):
		refusal = alert.Refuse(alert.NotAuthorized, "%s is barred", message.User)
	case message.Kind == mcside.GroupState:
		refusal = s.objectToChange(message)
	}
	return mcside.ResponseTo(refusal, message.Kind)
}

func (s *Server) hasGroup(group alert.ID) bool {
	return len(s.config.Groups) == 0 || slices.Contains(s.config.Groups, group)
}

// record needs the lock held.
func (s *Server) record(message mcside.Message) {
	key := alertKey{message.Service, message.Group, owner(message)}
	switch message.Kind {
	case mcside.GroupState:
		s.recordChange(message)
	case mcside.Cancel:
		delete(s.open, key)
	default:
		s.open[key] = Alert{message.Service, message.Group, message.User, message.Organization, message.Location}
	}
}

// owner returns whose alert a message is about.
func owner(message mcside.Message) alert.ID { return cmp.Or(message.OriginatedBy, message.User) }

// followUps returns what the gateway is sent after an accepted request. It needs the lock held.
func (s *Server) followUps(request mcside.Message) (messages []mcside.Message) {
	if s.config.Echo || s.config.AffiliatedOnly {
		messages = slices.DeleteFunc(s.notifications(request), func(m mcside.Message) bool {
			return !s.config.Echo && (m.Recipient == request.User || m.Recipient == s.config.GatewayID)
		})
	}
	// As in the standard, it does not name the group.
	receipt := mcside.Message{
		Kind: mcside.Receipt, Service: request.Service, Target: s.config.GatewayID,
		Recipient: request.User, ClientID: request.ClientID, Raised: request.Kind == mcside.Alert,
	}
	if request.Kind == mcside.GroupState {
		if !says(request.Emergency, false) {
			return messages
		}
		receipt.Kind, receipt.Emergency = mcside.GroupReceipt, request.Emergency
	}
	if s.receipts == AllReceipts || s.receipts == NoCancelReceipts && request.Kind == mcside.Alert {
		messages = append(messages, receipt)
	}
	return messages
}

// notifications needs the lock held.
func (s *Server) notifications(message mcside.Message) []mcside.Message {
	recipients := s.config.Copies
	if s.config.AffiliatedOnly {
		recipients = s.affiliatedTo(message.Service, message.Group)
	}
	message.Target, message.ClientID = s.config.GatewayID, ""
	copies := make([]mcside.Message, len(recipients))
	for i, recipient := range recipients {
		copies[i] = message
		copies[i].Recipient = recipient
	}
	return copies
}

// turn is a place in the queue that keeps the messages about one user's alerts in order.
type turn struct {
	user alert.ID
	// after is closed when the turn comes, and done when it is over.
	after, done chan struct{}
}

// takeTurn needs the lock held.
func (s *Server) takeTurn(message mcside.Message) turn {
	t := turn{user: owner(message), after: s.addressed, done: make(chan struct{})}
	if previous, queued := s.latest[t.user]; queued {
		t.after = previous
	}
	s.latest[t.user] = t.done
	return t
}

func (s *Server) sendInTurn(ctx context.Context, t turn, messages []mcside.Message) (result mcside.Response, err error) {
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if close(t.done); s.latest[t.user] == t.done {
			delete(s.latest, t.user)
		}
	}()
	select {
	case <-t.after:
	case <-ctx.Done():
		return mcside.Response{}, ctx.Err()
	}
	for i, message := range messages {
		response, err := s.endpoint.Load().Send(ctx, message, 1)
		if err != nil {
			return mcside.Response{}, err
		}
		if i == 0 || result.OK() {
			result = response
		}
	}
	return result, nil
}
