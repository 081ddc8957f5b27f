package iwftest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mapping"
)

// lmrSimulator is every LMR system that no adapter of the user's serves.
type lmrSimulator struct {
	table   *mapping.Table
	systems map[string]*testbed.LMR
	inbox   inbox
}

func (s *lmrSimulator) checkPresent() error {
	if len(s.systems) == 0 {
		return errors.New("no LMR system is simulated, since WithAdapter has replaced them all")
	}
	return nil
}

func (s *lmrSimulator) home() alert.Side { return alert.LMR }

func (s *lmrSimulator) raise(ctx context.Context, group mapping.Group, user alert.ID, location *alert.Location) error {
	radio, err := s.radioOf(user, group)
	if err != nil {
		return err
	}
	_, err = radio.Alert(ctx, location)
	return explainRefusal(err)
}

func (s *lmrSimulator) cancel(ctx context.Context, group mapping.Group, user, by alert.ID) error {
	radio, err := s.radioOf(by, group)
	if err != nil {
		return err
	}
	if user == by {
		_, err = radio.Cancel(ctx)
		return explainRefusal(err)
	}
	// Many users can share the gateway's unit, so an alert is best named by its ID. The
	// system knows that once it has been sent the alert.
	for _, shown := range s.systems[radio.System].Showing() {
		if shown.MCID == user && shown.Talkgroup == radio.Talkgroup {
			_, err = radio.CancelAlert(ctx, shown.AlertID)
			return explainRefusal(err)
		}
	}
	talkgroups := s.table.Talkgroups(group, user)
	here := slices.IndexFunc(talkgroups, func(talkgroup mapping.Talkgroup) bool { return talkgroup.System == radio.System })
	_, err = radio.CancelFor(ctx, talkgroups[here].Unit)
	return explainRefusal(err)
}

// radioOf returns a user's radio in the first simulated system that has one, tuned to the group.
func (s *lmrSimulator) radioOf(user alert.ID, group mapping.Group) (lmrsim.Radio, error) {
	for _, talkgroup := range s.table.Talkgroups(group, user) {
		// A user with no radio in a system is shown there under the gateway's unit.
		holder, _ := s.table.UserByUnit(talkgroup.System, talkgroup.Unit)
		system, simulated := s.systems[talkgroup.System]
		if simulated && holder.ID == user {
			return system.Radio(talkgroup.Unit, talkgroup.ID), nil
		}
	}
	return lmrsim.Radio{}, fmt.Errorf("%s has no radio in a simulated system that is linked to %s", user, group.ID)
}

func explainRefusal(err error) error {
	if _, refused := errors.AsType[*alert.Refusal](err); refused {
		return fmt.Errorf("the gateway refused it: %w", err)
	}
	return err
}

func (s *lmrSimulator) received() *inbox {
	for _, name := range slices.Sorted(maps.Keys(s.systems)) {
		for _, message := range s.systems[name].Collect() {
			group, _ := s.table.GroupOf(name, message.Talkgroup) // The gateway sends only to talkgroups of the mapping.
			about := Alert{User: message.MCID, Service: group.Service, Group: group.ID}
			switch message.Type {
			case lmradapter.TypeAlert:
				about.Location = message.Location
				s.inbox.add(alertMessage, about)
			case lmradapter.TypeCancel:
				s.inbox.add(cancelMessage, about)
			}
		}
	}
	return &s.inbox
}

func (s *lmrSimulator) stop() error {
	for _, system := range s.systems {
		system.Stop()
	}
	return nil
}

func (s *lmrSimulator) restart() error {
	for _, system := range s.systems {
		if err := system.Recover(); err != nil {
			return err
		}
	}
	return nil
}
