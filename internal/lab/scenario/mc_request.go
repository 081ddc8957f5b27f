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

func mcAlert(ctx context.Context, r *runner, f fields) (fields, error) {
	raised := mcsim.Alert{User: f.id("user"), Organization: f.text("organization"), Location: f.location()}
	return describeResponse(r.bed.MC.SendAlert(ctx, r.group, raised))
}

func mcCancel(ctx context.Context, r *runner, f fields) (fields, error) {
	return describeResponse(r.bed.MC.SendCancel(ctx, r.group, f.id("user"), f.id("by")))
}

func mcGroupState(ctx context.Context, r *runner, f fields) (fields, error) {
	change := mcsim.GroupChange{User: f.id("user"), Priority: mcside.ImminentPeril}
	if f.has("emergency") {
		change.Priority = mcside.Emergency
	}
	change.End = !f.flag(string(change.Priority))
	return describeResponse(r.bed.MC.SendGroupChange(ctx, r.group, change))
}

func mcCall(ctx context.Context, r *runner, f fields) (fields, error) {
	answer, err := r.bed.MC.SendCall(ctx, r.group, mcside.Call{
		User: f.id("user"), Priority: mcside.Priority(f.text("priority")),
		Alert: f.flag("alert"), Organization: f.text("organization"), Location: f.location(),
	})
	reply, err := describeResponse(answer.Response, err)
	return append(reply, r.sdpField(answer.SDP)), err
}

func mcCallEnd(ctx context.Context, r *runner, f fields) (fields, error) {
	calls := r.bed.MC.Calls()
	i := slices.IndexFunc(calls, func(c mcside.Call) bool {
		return c.User == f.id("user") && c.Service == r.group.Service && c.Group == r.group.ID
	})
	if i < 0 {
		return nil, fmt.Errorf("the server has no call from %s", f.id("user"))
	}
	return describeResponse(r.bed.MC.EndCall(ctx, calls[i].Dialog))
}

// changeAffiliation returns the action that affiliates an MC user to a group, or ends that.
func changeAffiliation(change func(*mcsim.Server, context.Context, alert.Service, alert.ID, alert.ID) error) func(context.Context, *runner, fields) (fields, error) {
	return func(ctx context.Context, r *runner, f fields) (fields, error) {
		err := change(r.bed.MC.Server, ctx, r.group.Service, cmp.Or(f.id("group"), r.group.ID), f.id("user"))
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
