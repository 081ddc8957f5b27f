package sides

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

func (s *MC) send(ctx context.Context, request *core.Request) core.Outcome {
	notice := request.Notice
	switch {
	case notice == nil:
		unanswered := 0
		outcome := mcOutcome(s.endpoint.SendWatched(ctx, s.alertMessage(request), request.Attempt, mcside.Watch{
			Abandoned:    func() { unanswered++ },
			AcceptedLate: func() { s.Engine.Tell(alert.MC, core.AcceptedLate{Request: request}) },
		}))
		outcome.Unanswered = unanswered
		return outcome
	case request.Kind == core.KindCall && request.Dialog == "":
		return callOutcome(s.endpoint.Invite(ctx, s.call(notice)))
	case request.Kind == core.KindCall:
		return callOutcome(s.endpoint.Reinvite(ctx, s.call(notice)))
	case request.Kind == core.KindCallEnd:
		return s.hangUp(ctx, request.Dialog)
	case request.Kind == core.KindGroupCancel && notice.ID != "":
		answer, err := s.endpoint.Downgrade(ctx, s.call(notice))
		if answer.Status == 481 || answer.Status == 491 {
			// That is about the call, not the cancel, which the next attempt sends by itself.
			return failed(alert.Unavailable, "%s", answer.Response)
		}
		return callOutcome(answer, err)
	}
	return mcOutcome(s.endpoint.Send(ctx, s.noticeMessage(notice), request.Attempt))
}

func mcOutcome(response mcside.Response, err error) core.Outcome {
	if unsendable, ok := errors.AsType[*alert.Refusal](err); ok {
		return core.Outcome{Failure: unsendable}
	}
	switch {
	case err != nil:
		return failed(alert.Unreachable, "%v", err)
	case response.OK():
		return core.Outcome{}
	case response.Temporary():
		return core.Outcome{Failure: alert.Refuse(alert.Unavailable, "%s", response), RetryAfter: response.RetryAfter}
	}
	return core.Outcome{Failure: alert.Refuse(alert.Refused, "%s", response), NotFound: response.Status == 404, Warned: response.Warning != ""}
}

func callOutcome(answer mcside.Answer, err error) core.Outcome {
	outcome := mcOutcome(answer.Response, err)
	outcome.SDP, outcome.Dialog = answer.SDP, joinDialog("", answer.Dialog)
	return outcome
}

func (s *MC) alertMessage(request *core.Request) mcside.Message {
	party, a := request.Party, request.Alert
	m := mcside.Message{
		Kind: mcside.Cancel, Service: a.Service, Target: s.psi(a.Service, party.PSI), Recipient: party.Member,
		Group: a.Group, User: request.Sender, ClientID: request.ClientID,
	}
	if request.Kind == core.KindAlert {
		m.Kind, m.Organization, m.Location = mcside.Alert, a.Organization, a.Location
	} else if request.Sender != a.User {
		m.OriginatedBy = a.User
	}
	return m
}

func (s *MC) noticeMessage(notice *core.Notice) mcside.Message {
	m := mcside.Message{
		Kind: mcside.GroupState, Service: notice.Service, Target: s.psi(notice.Service, notice.Party.PSI),
		Recipient: notice.Party.Member, Group: notice.Group, User: notice.User, ClientID: notice.ClientID,
	}
	switch {
	case notice.Kind == core.KindReceipt && notice.Status.Request == core.KindGroupCancel:
		m.Kind, m.Emergency = mcside.GroupReceipt, new(false)
	case notice.Kind == core.KindReceipt:
		m.Kind, m.Raised = mcside.Receipt, notice.Status.Request == core.KindAlert
	case notice.Priority == core.Emergency:
		m.Emergency = new(notice.State == core.Emergency)
	default:
		m.ImminentPeril = new(notice.State == core.ImminentPeril)
	}
	return m
}

func (s *MC) call(notice *core.Notice) mcside.Call {
	return mcside.Call{
		ID: notice.ID, Service: notice.Service, Target: s.psi(notice.Service, notice.Party.PSI), Group: notice.Group,
		User: notice.User, ClientID: notice.ClientID, Priority: mcPriorities.toSide(notice.Priority), SDP: notice.SDP,
	}
}

// joinDialog names a dialog to the core, along with the standby that holds it, if one does.
func joinDialog(standby, dialog string) string {
	if dialog == "" {
		return ""
	}
	return standby + "\n" + dialog
}

// hangUp sends the BYE from this node, since the one that held the dialog may be dead.
func (s *MC) hangUp(ctx context.Context, joined string) core.Outcome {
	standby, dialog, _ := strings.Cut(joined, "\n")
	response, err := s.endpoint.Hangup(ctx, dialog)
	s.node.HangUpAt(standby, dialog)
	if response.Status == 481 {
		return core.Outcome{} // The call is over already.
	}
	return mcOutcome(response, err)
}

// ForgetDialog frees a standby's half of a call that the active node has ended.
func (s *MC) ForgetDialog(dialog string) {
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		_, _ = s.endpoint.Hangup(ctx, dialog) // The server has had its BYE, and will say so.
	}()
}
