package mcside

import (
	"cmp"
	"context"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Invite makes a call under the ID that the caller has chosen, and returns the final
// response. Errors and hops are as for Send, but any provisional response shows that a
// hop is alive. When ctx ends, or after 32 s, the INVITE is cancelled. A 200 that
// crosses the CANCEL is returned as a success, so the caller must hang up.
func (e *Endpoint) Invite(ctx context.Context, call Call) (Answer, error) {
	target, targetErr := sipmsg.ParseID(call.Target)
	if err := cmp.Or(call.check(), targetErr); err != nil {
		return Answer{}, alert.Refuse(alert.Malformed, "cannot make the call: %v", err)
	}
	wasRegistering := e.registration.IsPending(call.Service)
	answer, err := e.calls.Invite(ctx, call.internal(), target, call.body(e.config, true))
	if err != nil {
		return Answer{}, err
	}
	if err := e.checkRegistration(answer.Response, call.Service, wasRegistering, 1); err != nil {
		return Answer{}, err
	}
	return publicAnswer(answer), nil
}

// Reinvite states a priority and SDP in the call with this ID, whoever made it. If call has
// no user or no SDP, the earlier one stays. The answer is 481 for a call that is
// unknown here. A 408 or 481 from the peer ends the call, but silence does not.
func (e *Endpoint) Reinvite(ctx context.Context, call Call) (Answer, error) {
	return e.reinvite(ctx, call, true)
}

// Downgrade is like Reinvite, but asks to end the group's state that call.Priority names.
// It cancels no alert.
func (e *Endpoint) Downgrade(ctx context.Context, call Call) (Answer, error) {
	return e.reinvite(ctx, call, false)
}

// reinvite declares the group's state that call.Priority names, or ends it if declare is false.
func (e *Endpoint) reinvite(ctx context.Context, call Call, declare bool) (Answer, error) {
	session := e.calls.Established(call.ID)
	if session == nil {
		return Answer{Response: publicResponse(dialogs.NoSuchCall)}, nil
	}
	current := session.Current()
	call.Service, call.Group, call.Recipient = current.Service, current.Group, current.Recipient
	call.User, call.SDP = cmp.Or(call.User, current.User), cmp.Or(call.SDP, current.SDP)
	if err := call.check(); err != nil {
		return Answer{}, alert.Refuse(alert.Malformed, "cannot change the call: %v", err)
	}
	answer, err := session.Reinvite(ctx, call.body(e.config, declare))
	return publicAnswer(answer), err
}

// Hangup sends BYE in a dialog, which may be one of an earlier process or of another
// endpoint. The result is as for Send. Whatever it is, this endpoint forgets the call.
func (e *Endpoint) Hangup(ctx context.Context, dialog string) (Response, error) {
	response, err := e.calls.Hangup(ctx, dialog)
	return publicResponse(response), err
}
