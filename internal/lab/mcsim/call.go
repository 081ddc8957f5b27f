package mcsim

import (
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// LoopbackSDP describes AMR-WB voice and floor control on loopback ports, where nothing
// listens. It serves as an offer or as an answer.
const LoopbackSDP = "v=0\r\n" +
	"o=mcsim 1 1 IN IP4 127.0.0.1\r\n" +
	"s=-\r\n" +
	"c=IN IP4 127.0.0.1\r\n" +
	"t=0 0\r\n" +
	"m=audio 50000 RTP/AVP 97\r\n" +
	"i=speech\r\n" +
	"a=rtpmap:97 AMR-WB/16000\r\n" +
	"m=application 50002 udp MCPTT\r\n"

// CallEvent is a call from the gateway, or the gateway's end of any call.
type CallEvent struct {
	Call mcside.Call
	// Response has no status for a call that is left ringing, or has ended.
	Response mcside.Response
	Ended    bool
}

// call is a call that is ringing or running.
type call struct {
	mcside.Call
	// answer is set while the call is left ringing.
	answer func(mcside.Response, string)
}

// Call has an MC user call a group, and invites the gateway as its first recipient. The
// service is MCPTT and the SDP LoopbackSDP by default. It returns the gateway's answer.
func (s *Server) Call(ctx context.Context, c mcside.Call) (mcside.Answer, error) {
	c.Service = cmp.Or(c.Service, alert.MCPTT)
	s.mu.Lock()
	copies := s.notifications(mcside.Message{Service: c.Service, Group: c.Group})
	s.record(GroupChange{Service: c.Service, Group: c.Group, Priority: c.Priority}.message())
	if c.Alert {
		s.record(Alert{c.Service, c.Group, c.User, c.Organization, c.Location}.alertMessage())
	}
	s.mu.Unlock()
	if len(copies) == 0 {
		return mcside.Answer{}, ErrNobodyAffiliated
	}
	c.Recipient = copies[0].Recipient
	return s.RequestCall(ctx, c)
}

// RequestCall has an MC user call a group that the gateway controls. The defaults are those of Call.
func (s *Server) RequestCall(ctx context.Context, c mcside.Call) (mcside.Answer, error) {
	if err := s.checkGatewayKnown(); err != nil {
		return mcside.Answer{}, err
	}
	c.ID, c.Target, c.Service, c.SDP = rand.Text(), s.config.GatewayID, cmp.Or(c.Service, alert.MCPTT), cmp.Or(c.SDP, LoopbackSDP)
	made := &call{Call: c}
	s.mu.Lock()
	s.calls[c.ID] = made // The gateway's BYE may come before Invite returns.
	s.mu.Unlock()
	answer, err := s.endpoint.Load().Invite(ctx, c)
	s.mu.Lock()
	defer s.mu.Unlock()
	made.Dialog = answer.Dialog
	if !answer.OK() {
		delete(s.calls, c.ID)
	}
	return answer, err
}

// EndCall hangs up a dialog, as named by an answer or by Calls. It does not end the group's emergency.
func (s *Server) EndCall(ctx context.Context, dialog string) (mcside.Response, error) {
	s.mu.Lock()
	maps.DeleteFunc(s.calls, func(_ string, c *call) bool { return c.Dialog == dialog })
	s.mu.Unlock()
	return s.endpoint.Load().Hangup(ctx, dialog)
}

// Calls returns the calls that are ringing or running, sorted by user and group.
func (s *Server) Calls() (calls []mcside.Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.calls {
		calls = append(calls, c.Call)
	}
	slices.SortFunc(calls, func(a, b mcside.Call) int { return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group)) })
	return calls
}

// AnswerCalls answers the gateway's calls with this status from now on, or leaves them
// ringing if it is [Unreachable]. Status 0 goes back to taking them.
func (s *Server) AnswerCalls(status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.callStatus = status
}

func (s *Server) receiveCall(c mcside.Call, answer func(mcside.Response, string)) {
	s.mu.Lock()
	event := CallEvent{Call: c, Response: s.authorise(mcside.Message{Group: c.Group, User: c.User})}
	switch {
	case !event.Response.OK():
	case s.callStatus == Unreachable:
		event.Response, s.calls[c.ID] = mcside.Response{}, &call{c, answer}
	case s.callStatus != 0:
		event.Response = mcside.Response{Status: s.callStatus}
	case s.calls[c.ID] == nil:
		s.calls[c.ID] = &call{Call: c}
	}
	s.mu.Unlock()
	s.reportCall(event)
	if event.Response.Status != 0 {
		answer(event.Response, LoopbackSDP)
	}
}

func (s *Server) receiveCallEnd(id string) {
	s.mu.Lock()
	var event CallEvent
	if c, known := s.calls[id]; known {
		event = CallEvent{Call: c.Call, Ended: true}
	}
	delete(s.calls, id)
	s.mu.Unlock()
	if event.Ended {
		s.reportCall(event)
	}
}

func (s *Server) reportCall(event CallEvent) {
	if s.config.Called != nil {
		s.config.Called(event)
	}
}

// dropCalls forgets every call, and refuses those that are ringing. It needs the lock held.
func (s *Server) dropCalls() {
	const serviceUnavailable = 503
	for _, c := range s.calls {
		if c.answer != nil {
			c.answer(mcside.Response{Status: serviceUnavailable}, "")
		}
	}
	clear(s.calls)
}
