package gateway

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

func (n *node) sendMC(ctx context.Context, request *core.Request) core.Outcome {
	notice := request.Notice
	switch {
	case notice == nil:
		unanswered := 0
		outcome := mcOutcome(n.mc.SendWatched(ctx, n.alertMessage(request), request.Attempt, mcside.Watch{
			Abandoned:    func() { unanswered++ },
			AcceptedLate: func() { n.tell(core.AcceptedLate{Request: request}) },
		}))
		outcome.Unanswered = unanswered
		return outcome
	case request.Kind == core.KindCall && request.Dialog == "":
		return callOutcome(n.mc.Invite(ctx, n.mcCall(notice)))
	case request.Kind == core.KindCall:
		return callOutcome(n.mc.Reinvite(ctx, n.mcCall(notice)))
	case request.Kind == core.KindCallEnd:
		return n.hangUp(ctx, request.Dialog)
	case request.Kind == core.KindGroupCancel && notice.ID != "":
		answer, err := n.mc.Downgrade(ctx, n.mcCall(notice))
		if answer.Status == 481 || answer.Status == 491 {
			// That is about the call, not the cancel, which the next attempt sends by itself.
			return failed(alert.Unavailable, "%s", answer.Response)
		}
		return callOutcome(answer, err)
	}
	return mcOutcome(n.mc.Send(ctx, n.noticeMessage(notice), request.Attempt))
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

func (n *node) alertMessage(request *core.Request) mcside.Message {
	place, a := request.Place, request.Alert
	m := mcside.Message{
		Kind: mcside.Cancel, Service: a.Service, Target: n.psi(a.Service, place.PSI), Recipient: place.Member,
		Group: a.Group, User: request.Sender, ClientID: request.ClientID,
	}
	if request.Kind == core.KindAlert {
		m.Kind, m.Organization, m.Location = mcside.Alert, a.Organization, a.Location
	} else if request.Sender != a.User {
		m.OriginatedBy = a.User
	}
	return m
}

func (n *node) noticeMessage(notice *core.Notice) mcside.Message {
	m := mcside.Message{
		Kind: mcside.GroupState, Service: notice.Service, Target: n.psi(notice.Service, notice.Place.PSI),
		Recipient: notice.Place.Member, Group: notice.Group, User: notice.User, ClientID: notice.ClientID,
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

func (n *node) mcCall(notice *core.Notice) mcside.Call {
	return mcside.Call{
		ID: notice.ID, Service: notice.Service, Target: n.psi(notice.Service, notice.Place.PSI), Group: notice.Group,
		User: notice.User, ClientID: notice.ClientID, Priority: mcside.Priority(notice.Priority), SDP: notice.SDP,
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
func (n *node) hangUp(ctx context.Context, joined string) core.Outcome {
	standby, dialog, _ := strings.Cut(joined, "\n")
	response, err := n.mc.Hangup(ctx, dialog)
	if standby != "" && standby != n.id {
		n.forwarder.publish(standby, parcel{HangUp: dialog})
	}
	if response.Status == 481 {
		return core.Outcome{} // The call is over already.
	}
	return mcOutcome(response, err)
}

// forgetDialog frees a standby's half of a call that the active node has ended.
func (n *node) forgetDialog(dialog string) {
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		_, _ = n.mc.Hangup(ctx, dialog) // The server has had its BYE, and will say so.
	}()
}
