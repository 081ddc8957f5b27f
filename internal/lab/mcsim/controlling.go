package mcsim

import (
	"cmp"
	"context"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// Alert has an MC user raise an alert, and returns the gateway's response. If the gateway is sent
// several notifications and refuses any, that is the first refusal. Nothing is tried again.
func (s *Server) Alert(ctx context.Context, a Alert) (mcside.Response, error) {
	return s.notify(ctx, a.alertMessage())
}

// Cancel has an alert cancelled by an MC user, or by its own user if by is empty. The
// alert may be a radio's, and need not be known here. The result is as for Alert.
func (s *Server) Cancel(ctx context.Context, a Alert, by alert.ID) (mcside.Response, error) {
	return s.notify(ctx, a.cancelMessage(by))
}

func (a Alert) alertMessage() mcside.Message {
	return mcside.Message{
		Kind: mcside.Alert, Service: cmp.Or(a.Service, alert.MCPTT), Group: a.Group, User: a.User, Organization: a.Organization, Location: a.Location,
	}
}

func (a Alert) cancelMessage(by alert.ID) mcside.Message {
	message := mcside.Message{Kind: mcside.Cancel, Service: cmp.Or(a.Service, alert.MCPTT), Group: a.Group, User: cmp.Or(by, a.User)}
	if message.User != a.User {
		message.OriginatedBy = a.User
	}
	return message
}

// notify records what an MC user has done, and sends the gateway its notifications.
func (s *Server) notify(ctx context.Context, message mcside.Message) (mcside.Response, error) {
	if err := s.checkGatewayKnown(); err != nil {
		return mcside.Response{}, err
	}
	s.mu.Lock()
	s.record(message)
	queued := s.enqueue(owner(message), s.notifications(message))
	s.mu.Unlock()
	response, err := s.send(ctx, queued)
	if err == nil && len(queued.messages) == 0 {
		err = ErrNobodyAffiliated
	}
	return response, err
}

// receive handles a message from the gateway.
func (s *Server) receive(message mcside.Message, respond func(mcside.Response)) {
	s.mu.Lock()
	lost := s.loss.lose(respond)
	if lost {
		s.mu.Unlock()
		return
	}
	event := Event{Message: message, Response: s.authorise(message)}
	var followUps *batch
	switch {
	case event.Response.Status == 0:
		s.participating.leaveUnanswered(message.Recipient, respond)
	case event.Response.OK() && isRequest(message):
		event.Notified, followUps = s.accept(message)
	}
	s.mu.Unlock()

	if s.config.Received != nil {
		s.config.Received(event)
	}
	if event.Response.Status != 0 {
		respond(event.Response)
	}
	if followUps != nil {
		s.senders.Go(func() { s.sendFollowUps(followUps, message.User) })
	}
}

// accept acts on a request. It returns the simulated members who are told of it, and the
// messages that the gateway is due, or nil if there are none. It needs the lock held.
func (s *Server) accept(request mcside.Message) (notified []alert.ID, followUps *batch) {
	s.record(request)
	s.affiliateImplicitly(request)
	notified = slices.DeleteFunc(slices.Clone(s.config.Members), func(member alert.ID) bool { return member == request.User })
	messages := s.followUps(request)
	if len(messages) == 0 {
		return notified, nil
	}
	return notified, s.enqueue(owner(request), messages)
}

// sendFollowUps logs a failure, since no caller waits for the result.
func (s *Server) sendFollowUps(followUps *batch, user alert.ID) {
	response, err := s.send(s.lifetime, followUps)
	if response.OK() || s.lifetime.Err() != nil {
		return
	}
	entry := s.config.Log.Warn().Str("user", string(user)).Err(err)
	if err == nil {
		entry = entry.Stringer("response", response)
	}
	entry.Msg("the gateway did not take a receipt or notification")
}

// isRequest reports whether a message is for the controlling function.
func isRequest(message mcside.Message) bool {
	return message.Kind != mcside.Receipt && message.Kind != mcside.GroupReceipt && message.Recipient == ""
}

// authorise returns the response to a message, which has no status if none is to be sent.
// It needs the lock held.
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
		refusal = s.authoriseGroupChange(message)
	}
	return mcside.ResponseTo(refusal, message.Kind)
}

func (s *Server) hasGroup(group alert.ID) bool {
	return len(s.config.Groups) == 0 || slices.Contains(s.config.Groups, group)
}

// record applies a message to the open alerts or to a group's state. It needs the lock held.
func (s *Server) record(message mcside.Message) {
	key := userInGroup{message.Service, message.Group, owner(message)}
	switch message.Kind {
	case mcside.GroupState:
		s.recordGroupChange(message)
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
	// The receipt does not name the group, since TS 24.379 does not list that among its fields.
	receipt := mcside.Message{
		Kind: mcside.Receipt, Service: request.Service, Target: s.config.GatewayID,
		Recipient: request.User, ClientID: request.ClientID, Raised: request.Kind == mcside.Alert,
	}
	if request.Kind == mcside.GroupState {
		if !flagIs(request.Emergency, false) {
			return messages
		}
		receipt.Kind, receipt.Emergency = mcside.GroupReceipt, request.Emergency
	}
	if s.receipts == AllReceipts || s.receipts == NoCancelReceipts && request.Kind == mcside.Alert {
		messages = append(messages, receipt)
	}
	return messages
}

// notifications returns a copy of a message for each recipient at the gateway. It needs the lock held.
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
