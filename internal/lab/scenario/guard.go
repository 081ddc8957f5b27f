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

func (s *Scenario) isAbout(subject api.Subject) bool {
	return subject.Service == s.group.Service && subject.Group == s.group.ID
}

// raisedAt returns the side at which a step raised an alert, or "" if none did.
func (s *runner) raisedAt(a api.Alert) alert.Side {
	if !s.isAbout(a.Subject) {
		return s.raisedByID[a.ID] // A radio's alert may have gone to its emergency group.
	}
	return cmp.Or(s.raisedByID[a.ID], s.raisedByUser[a.MCID])
}

// owns reports whether an alert is one of the scenario's test alerts.
func (s *runner) owns(a api.Alert) bool { return s.raisedAt(a) != "" }

func (s *Scenario) changesGroup() bool {
	return slices.ContainsFunc(s.steps, func(st step) bool { return st.action.effect == changesGroup })
}

// checkNoRealEmergency fails if a step could merge with, or end, an emergency that is already there.
func (s *runner) checkNoRealEmergency(ctx context.Context) error {
	var users []alert.ID
	for _, st := range s.steps {
		users = append(users, st.owner)
	}
	if err := s.checkNoRealAlert(ctx, users...); err != nil {
		return err
	}
	if !s.changesGroup() {
		return nil
	}
	state, err := s.groupState(ctx)
	if state != "" {
		return fmt.Errorf("%s is already in the state %s, which may be real: end it first, or test on another talkgroup", s.group.ID, state)
	}
	return err
}

// checkNoRealAlert fails if one of the users has an open alert that the scenario did not raise.
func (s *runner) checkNoRealAlert(ctx context.Context, users ...alert.ID) error {
	alerts, err := s.openAlerts(ctx)
	for _, a := range alerts {
		if a.State == api.Open && slices.Contains(users, a.MCID) && !s.owns(a) {
			return fmt.Errorf("%s has alert %s open, which this scenario did not raise and which may be real: it is left alone", a.MCID, a.ID)
		}
	}
	return err
}

// guard runs just before each step. It fails if the step could touch a real alert, and records
// whose alert the step raises.
func (s *runner) guard(ctx context.Context, st *step) error {
	if st.action.effect == cancelsAlert {
		return s.guardCancel(ctx, st)
	}
	if !st.raises() {
		return nil
	}
	// On a real side the alert may be open already, if the person has acted before being told to.
	if s.options.Deployed != nil && !s.isReal(st.side) {
		if err := s.checkNoRealAlert(ctx, st.owner); err != nil {
			return err
		}
	}
	s.raisedByUser[st.owner] = st.side
	return nil
}

func (s *runner) guardCancel(ctx context.Context, st *step) error {
	owner := st.owner
	if saved, byID := s.saved[st.written.text("alert_id")]; byID {
		owner = saved.owner
		if s.raisedByUser[owner] == "" && s.raisedByID[saved.id] == "" {
			return fmt.Errorf("alert %s is from %s, for whom this scenario raised none: it is left alone", saved.id, owner)
		}
	}
	if s.options.Deployed == nil {
		return nil
	}
	// A radio's cancel ends all of its alerts, in any group.
	if err := s.checkNoRealAlert(ctx, owner); err != nil {
		return err
	}
	// From here on the alert is known only by its ID, since the user's next one may be real. An
	// off-network user stays known, because the device's next repeat raises the test alert again.
	alerts, err := s.ownAlerts(ctx)
	for _, a := range alerts {
		if a.MCID == owner && a.State == api.Open {
			s.raisedByID[a.ID] = s.raisedAt(a)
			if a.Origin != alert.Offnet {
				delete(s.raisedByUser, owner)
			}
		}
	}
	return err
}

func (s *runner) groupState(ctx context.Context) (string, error) {
	status, err := s.api.Status(ctx)
	for _, group := range status.Groups {
		if s.isAbout(group.Subject) {
			return group.State, nil
		}
	}
	return "", err
}

func (s *runner) ownAlerts(ctx context.Context) ([]api.Alert, error) {
	alerts, err := s.openAlerts(ctx)
	return slices.DeleteFunc(alerts, func(a api.Alert) bool { return !s.owns(a) }), err
}
