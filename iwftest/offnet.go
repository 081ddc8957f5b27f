package iwftest

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/offnet"
)

// offnetSimulator is the off-network devices. One simulated device sends for every user.
type offnetSimulator struct {
	device *testbed.Device
	inbox  inbox

	mu sync.Mutex
	// acknowledged holds the alerts that the gateway has acknowledged, until they are
	// cancelled. It acknowledges an alert once, and not each repeat (TS 24.282 16.3.3.3).
	acknowledged map[userInGroup]bool
}

type userInGroup struct {
	user  alert.ID
	group offnet.Group
}

func newOffnetSimulator() *offnetSimulator {
	return &offnetSimulator{acknowledged: map[userInGroup]bool{}}
}

func (s *offnetSimulator) checkPresent() error {
	if s.device == nil {
		return errors.New("there is no off-network side: the settings need offnet.interface, and a group with a multicast address")
	}
	return nil
}

func (s *offnetSimulator) home() alert.Side { return alert.MC }

func (s *offnetSimulator) raise(ctx context.Context, group mapping.Group, user alert.ID, location *alert.Location) error {
	if err := checkBridged(group); err != nil {
		return err
	}
	key := userInGroup{user, testbed.OffnetGroup(group)}
	if err := s.device.AlertAs(user, key.group, location); err != nil {
		return err
	}
	acknowledged := testbed.Poll(ctx, func() bool { return s.isAcknowledged(key) })
	if !acknowledged {
		return fmt.Errorf("the gateway did not acknowledge it, and its log may say why: %w", ctx.Err())
	}
	return nil
}

func (s *offnetSimulator) cancel(_ context.Context, group mapping.Group, user, by alert.ID) error {
	if user != by {
		return errors.New("an off-network user can cancel only their own alert")
	}
	if err := checkBridged(group); err != nil {
		return err
	}
	key := userInGroup{user, testbed.OffnetGroup(group)}
	s.setAcknowledged(key, false)
	return s.device.CancelAs(user, key.group)
}

func checkBridged(group mapping.Group) error {
	if !group.Multicast.IsValid() {
		return fmt.Errorf("group %s has no multicast address", group.ID)
	}
	return nil
}

func (s *offnetSimulator) onEvent(event offnet.Event) {
	heard := event.Alert
	about := Alert{User: heard.User, Service: heard.Group.Service, Group: heard.Group.ID, Location: heard.Location}
	switch event.Kind {
	case offnet.AlertHeard:
		s.inbox.add(alertMessage, about)
	case offnet.CancelHeard:
		s.inbox.add(cancelMessage, about)
	case offnet.AlertAcknowledged:
		s.setAcknowledged(userInGroup{heard.User, heard.Group}, true)
	}
}

func (s *offnetSimulator) isAcknowledged(key userInGroup) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.acknowledged[key]
}

func (s *offnetSimulator) setAcknowledged(key userInGroup, acknowledged bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.acknowledged[key] = acknowledged
}

func (s *offnetSimulator) received() *inbox { return &s.inbox }
func (s *offnetSimulator) stop() error      { return s.device.Stop() }
func (s *offnetSimulator) restart() error   { return s.device.Recover() }
