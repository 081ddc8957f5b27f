package scenario

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// This file keeps a scenario's alerts and real ones apart.

// tidyTime bounds the wait for the cancels of the alerts that a scenario left open.
const tidyTime = 5 * time.Second

func (s *Scenario) isAbout(subject api.Subject) bool {
	return subject.Service == s.group.Service && subject.Group == s.group.ID
}

// raisedAt returns the side at which a step raised an alert, or "" if none did.
func (s *stage) raisedAt(a api.Alert) alert.Side {
	if !s.isAbout(a.Subject) {
		return s.raisedByID[a.ID] // A radio's alert may have gone to its emergency group.
	}
	return cmp.Or(s.raisedByID[a.ID], s.raisedByUser[a.MCID])
}

func (s *stage) owns(a api.Alert) bool { return s.raisedAt(a) != "" }

func (s *Scenario) changesGroup() bool {
	return slices.ContainsFunc(s.steps, func(st step) bool { return st.action.effect == changesGroup })
}

// checkClear refuses to begin if a step could merge with, or end, an emergency that is already there.
func (s *stage) checkClear(ctx context.Context) error {
	var users []alert.ID
	for _, st := range s.steps {
		users = append(users, st.owner)
	}
	if err := s.checkNoStranger(ctx, users...); err != nil || !s.changesGroup() {
		return err
	}
	state, err := s.groupState(ctx)
	if state != "" {
		return fmt.Errorf("%s is already in the state %s, which may be real: end it first, or test on another talkgroup", s.group.ID, state)
	}
	return err
}

// checkNoStranger fails if one of the users has an open alert that the scenario did not raise.
func (s *stage) checkNoStranger(ctx context.Context, users ...alert.ID) error {
	alerts, err := s.openAlerts(ctx)
	for _, a := range alerts {
		if a.State == api.Open && slices.Contains(users, a.MCID) && !s.owns(a) {
			return fmt.Errorf("%s has alert %s open, which this scenario did not raise and which may be real: it is left alone", a.MCID, a.ID)
		}
	}
	return err
}

// guard comes just before each step.
func (s *stage) guard(ctx context.Context, st *step) error {
	if st.action.effect == cancelsAlert {
		return s.guardCancel(ctx, st)
	}
	if !st.raises() {
		return nil
	}
	// A person may be ahead of their instructions.
	if s.options.Deployed != nil && !s.isReal(st.side) {
		if err := s.checkNoStranger(ctx, st.owner); err != nil {
			return err
		}
	}
	s.raisedByUser[st.owner] = st.side
	return nil
}

func (s *stage) guardCancel(ctx context.Context, st *step) error {
	owner := st.owner
	if saved, byID := s.saved[st.written.text("alert_id")]; byID {
		if owner = saved.owner; s.raisedByUser[owner] == "" && s.raisedByID[saved.id] == "" {
			return fmt.Errorf("alert %s is from %s, for whom this scenario raised none: it is left alone", saved.id, owner)
		}
	}
	if s.options.Deployed == nil {
		return nil
	}
	// A radio's cancel ends all of its alerts, in any group.
	if err := s.checkNoStranger(ctx, owner); err != nil {
		return err
	}
	// The user's next alert may be real, unless it is only the device's repeat.
	alerts, err := s.ownAlerts(ctx)
	for _, a := range alerts {
		if a.MCID == owner && a.State == api.Open {
			if s.raisedByID[a.ID] = s.raisedAt(a); a.Origin != alert.Offnet {
				delete(s.raisedByUser, owner)
			}
		}
	}
	return err
}

func (s *stage) groupState(ctx context.Context) (string, error) {
	status, err := s.api.Status(ctx)
	for _, group := range status.Groups {
		if s.isAbout(group.Subject) {
			return group.State, nil
		}
	}
	return "", err
}

// tidy cancels what the simulated sides have left open at a deployed gateway, and says what stays.
// An alert that a person raised is theirs to cancel: only they know that it is still a test.
func (s *stage) tidy(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.options.Within+tidyTime)
	defer cancel()
	s.endFaults()
	left, err := s.ownAlerts(ctx)
	if err != nil {
		if len(s.raisedByUser)+len(s.raisedByID) > 0 {
			s.say(labelOpen, fmt.Sprintf("the scenario's alerts may be: see \"iwf alerts\" (%v)", err))
		}
		return
	}
	var cancelled []string
	for _, a := range left {
		if a.State == api.Open && !s.isReal(s.raisedAt(a)) {
			if _, err := s.api.Cancel(ctx, a.ID, api.Cancel{By: "iwf sim run", Note: "a test alert that its scenario left open"}); err != nil {
				s.say(labelOpen, fmt.Sprintf("cancelling alert %s: %v", a.ID, err))
				continue
			}
			s.say(labelTidied, fmt.Sprintf("cancelled test alert %s of %s", a.ID, a.MCID))
			cancelled = append(cancelled, a.ID)
		}
	}
	closing, stop := context.WithTimeout(ctx, tidyTime)
	defer stop()
	poll(closing, func() bool {
		if now, err := s.ownAlerts(ctx); err == nil {
			left = now
		}
		return !slices.ContainsFunc(left, func(a api.Alert) bool { return a.State == api.Cancelling || slices.Contains(cancelled, a.ID) })
	})
	for _, a := range left {
		s.say(labelOpen, fmt.Sprintf("alert %s of %s is still %s: see \"iwf alerts\", and end it with \"iwf alerts cancel %[1]s\"", a.ID, a.MCID, a.State))
	}
	if state, _ := s.groupState(ctx); state != "" && s.changesGroup() { // The gateway has only just answered.
		s.say(labelOpen, fmt.Sprintf("%s is still in the state %s: end it from a radio or an MC client", s.group.ID, state))
	}
}

func (s *stage) ownAlerts(ctx context.Context) ([]api.Alert, error) {
	alerts, err := s.openAlerts(ctx)
	return slices.DeleteFunc(alerts, func(a api.Alert) bool { return !s.owns(a) }), err
}

// endFaults lets the simulated sides confirm cancels. One that cannot come back shows as an alert that stays.
func (s *stage) endFaults() {
	if s.lmr.System != nil {
		_ = s.lmrUp()
	}
	if s.mc.Server != nil {
		_ = s.mc.up()
	}
	if s.handset != nil {
		s.handset.GoSilent(s.offnetGroup()) // Its next repeat would be a new alert.
	}
}
