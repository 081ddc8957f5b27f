package scenario

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// A deployed gateway may hold real alerts. The checks in this file keep a scenario from cancelling
// one, or from merging a test alert into one.

func (s *Scenario) isOnGroup(subject api.Subject) bool {
	return subject.Service == s.group.Service && subject.Group == s.group.ID
}

// raisedAt returns the side at which a step raised an alert, or "" if none did.
func (r *runner) raisedAt(a api.Alert) alert.Side {
	if !r.isOnGroup(a.Subject) {
		return r.raisedByID[a.ID] // A radio's alert may have gone to its emergency group.
	}
	return cmp.Or(r.raisedByID[a.ID], r.raisedByUser[a.MCID])
}

// isTestAlert reports whether a step of this scenario raised an alert.
func (r *runner) isTestAlert(a api.Alert) bool { return r.raisedAt(a) != "" }

func (s *Scenario) changesGroup() bool {
	return slices.ContainsFunc(s.steps, func(st step) bool { return st.action.effect == changesGroup })
}

// checkNoRealEmergency fails if a step could merge with, or end, an emergency that is already there.
func (r *runner) checkNoRealEmergency(ctx context.Context) error {
	var users []alert.ID
	for _, st := range r.steps {
		users = append(users, st.owner)
	}
	if err := r.checkNoRealAlert(ctx, users...); err != nil {
		return err
	}
	if !r.changesGroup() {
		return nil
	}
	state, err := r.groupState(ctx)
	if state != "" {
		return fmt.Errorf("%s is already in the state %s, which may be real: end it first, or test on another talkgroup", r.group.ID, state)
	}
	return err
}

// checkNoRealAlert fails if one of the users has an open alert that the scenario did not raise.
func (r *runner) checkNoRealAlert(ctx context.Context, users ...alert.ID) error {
	alerts, err := r.openAlerts(ctx)
	for _, a := range alerts {
		if a.State == api.Open && slices.Contains(users, a.MCID) && !r.isTestAlert(a) {
			return fmt.Errorf("%s has alert %s open, which this scenario did not raise and which may be real: it is left alone", a.MCID, a.ID)
		}
	}
	return err
}

// guard runs just before each step. It fails if the step could touch a real alert, and records
// whose alert the step raises.
func (r *runner) guard(ctx context.Context, st *step) error {
	if st.action.effect == cancelsAlert {
		return r.guardCancel(ctx, st)
	}
	if !st.raises() {
		return nil
	}
	// On a real side the alert may be open already, if the person has acted before being told to.
	if r.options.Deployed != nil && !r.isReal(st.side) {
		if err := r.checkNoRealAlert(ctx, st.owner); err != nil {
			return err
		}
	}
	r.raisedByUser[st.owner] = st.side
	return nil
}

func (r *runner) guardCancel(ctx context.Context, st *step) error {
	owner := st.owner
	if saved, byID := r.saved[st.written.text("alert_id")]; byID {
		owner = saved.owner
		if r.raisedByUser[owner] == "" && r.raisedByID[saved.id] == "" {
			return fmt.Errorf("alert %s is from %s, for whom this scenario raised none: it is left alone", saved.id, owner)
		}
	}
	if r.options.Deployed == nil {
		return nil
	}
	// A radio's cancel ends all of its alerts, in any group.
	if err := r.checkNoRealAlert(ctx, owner); err != nil {
		return err
	}
	// From here on the alert is known only by its ID, since the user's next one may be real. An
	// off-network user stays known, because the device's next repeat raises the test alert again.
	alerts, err := r.testAlerts(ctx)
	for _, a := range alerts {
		if a.MCID == owner && a.State == api.Open {
			r.raisedByID[a.ID] = r.raisedAt(a)
			if a.Origin != alert.Offnet {
				delete(r.raisedByUser, owner)
			}
		}
	}
	return err
}

func (r *runner) groupState(ctx context.Context) (string, error) {
	status, err := r.api.Status(ctx)
	for _, group := range status.Groups {
		if r.isOnGroup(group.Subject) {
			return group.State, nil
		}
	}
	return "", err
}

func (r *runner) testAlerts(ctx context.Context) ([]api.Alert, error) {
	alerts, err := r.openAlerts(ctx)
	return slices.DeleteFunc(alerts, func(a api.Alert) bool { return !r.isTestAlert(a) }), err
}
