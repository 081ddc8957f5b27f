package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// ask sends what an MC user does. The server notifies the gateway of it, or asks the
// gateway if that controls the group. A notification waits for the gateway to affiliate.
func ask[Subject, Answer any](ctx context.Context, s *stage, subject Subject, notify, request func(context.Context, Subject) (Answer, error)) (answer Answer, err error) {
	if s.group.Home == alert.LMR {
		return request(ctx, subject)
	}
	poll(ctx, func() bool {
		answer, err = notify(ctx, subject)
		return !errors.Is(err, mcsim.ErrNobodyAffiliated)
	})
	return answer, err
}

func (s *stage) mcSubject(f fields) mcsim.Alert {
	return mcsim.Alert{Service: s.group.Service, Group: s.group.ID, User: f.id("user"), Organization: f.text("organization"), Location: f.location()}
}

func mcAlert(ctx context.Context, s *stage, f fields) (fields, error) {
	return describeResponse(ask(ctx, s, s.mcSubject(f), s.mc.Alert, s.mc.RequestAlert))
}

func mcCancel(ctx context.Context, s *stage, f fields) (fields, error) {
	cancel := s.mc.Cancel
	if s.group.Home == alert.LMR {
		cancel = s.mc.RequestCancel
	}
	return describeResponse(cancel(ctx, s.mcSubject(f), f.id("by")))
}

func mcGroupState(ctx context.Context, s *stage, f fields) (fields, error) {
	change := mcsim.GroupChange{Service: s.group.Service, Group: s.group.ID, User: f.id("user"), Priority: mcside.ImminentPeril}
	if f.has("emergency") {
		change.Priority = mcside.Emergency
	}
	change.End = !f.flag(string(change.Priority))
	return describeResponse(ask(ctx, s, change, s.mc.ChangeGroup, s.mc.RequestGroupChange))
}

func mcCall(ctx context.Context, s *stage, f fields) (fields, error) {
	answer, err := ask(ctx, s, mcside.Call{
		Service: s.group.Service, Group: s.group.ID, User: f.id("user"), Priority: mcside.Priority(f.text("priority")),
		Alert: f.flag("alert"), Organization: f.text("organization"), Location: f.location(),
	}, s.mc.Call, s.mc.RequestCall)
	reply, err := describeResponse(answer.Response, err)
	return append(reply, s.sdpField(answer.SDP)), err
}

func mcCallEnd(ctx context.Context, s *stage, f fields) (fields, error) {
	calls := s.mc.Calls()
	i := slices.IndexFunc(calls, func(c mcside.Call) bool {
		return c.User == f.id("user") && c.Service == s.group.Service && c.Group == s.group.ID
	})
	if i < 0 {
		return nil, fmt.Errorf("the server has no call from %s", f.id("user"))
	}
	return describeResponse(s.mc.EndCall(ctx, calls[i].Dialog))
}

func membership(change func(*mcsim.Server, context.Context, alert.Service, alert.ID, alert.ID) error) func(context.Context, *stage, fields) (fields, error) {
	return func(ctx context.Context, s *stage, f fields) (fields, error) {
		err := change(s.mc.Server, ctx, s.group.Service, cmp.Or(f.id("group"), s.group.ID), f.id("user"))
		refusal, refused := errors.AsType[mcsim.RefusedError](err)
		if !refused {
			return fields{{"status", "200"}}, err
		}
		statusLine, warning, _ := strings.Cut(string(refusal), ": ")
		status, phrase, _ := strings.Cut(statusLine, " ")
		return fields{{"status", status}, {"phrase", phrase}, {"warning", warning}}, nil
	}
}

func describeResponse(r mcside.Response, err error) (fields, error) {
	return fields{
		{"status", strconv.Itoa(r.Status)}, {"phrase", r.Phrase}, {"warning", r.Warning},
		flagField("raised", r.Raised), flagField("emergency", r.Emergency), flagField("imminent_peril", r.ImminentPeril),
	}, err
}
