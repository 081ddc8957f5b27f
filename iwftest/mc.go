package iwftest

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/mcside"
)

// mcSimulator is the MC server and its users.
type mcSimulator struct {
	server *testbed.MC
	inbox  inbox
}

func (s *mcSimulator) checkPresent() error {
	if s.server == nil {
		return errors.New("the MC server is not simulated, since WithMCServer has replaced it")
	}
	return nil
}

func (s *mcSimulator) home() alert.Side { return alert.MC }

func (s *mcSimulator) raise(ctx context.Context, group mapping.Group, user alert.ID, location *alert.Location) error {
	return checkResponse(s.server.SendAlert(ctx, group, mcsim.Alert{User: user, Location: location}))
}

func (s *mcSimulator) cancel(ctx context.Context, group mapping.Group, user, by alert.ID) error {
	return checkResponse(s.server.SendCancel(ctx, group, user, by))
}

func checkResponse(response mcside.Response, err error) error {
	if err == nil && !response.OK() {
		return fmt.Errorf("the gateway refused it: %s", response)
	}
	return err
}

func (s *mcSimulator) onMessage(event mcsim.Event) {
	message := event.Message
	about := Alert{User: cmp.Or(message.OriginatedBy, message.User), Service: message.Service, Group: message.Group}
	switch message.Kind {
	case mcside.Alert:
		about.Location = message.Location
		s.inbox.add(alertMessage, about)
	case mcside.Cancel:
		s.inbox.add(cancelMessage, about)
	}
}

func (s *mcSimulator) received() *inbox { return &s.inbox }
func (s *mcSimulator) stop() error      { return s.server.Stop() }
func (s *mcSimulator) restart() error   { return s.server.Recover() }
