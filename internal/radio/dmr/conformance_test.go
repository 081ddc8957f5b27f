package dmr

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/dmrsim"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/internal/support/ports"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/adaptertest"
)

// hillSystem plays the system "hill", which has one repeater, for the conformance check.
type hillSystem struct {
	master string
	// repeater is nil while the system is away.
	repeater *dmrsim.Repeater
}

func (s *hillSystem) raise(_ context.Context, unit string) (lmradapter.Up, error) {
	radio, err := parseID(unit)
	if err != nil {
		return lmradapter.Up{}, err
	}
	s.repeater.Hear(homebrew.Alarm(air.Alarm{Radio: radio, Talkgroup: 101}, 2, 1))
	return lmradapter.Up{System: "hill", Type: lmradapter.TypeAlert, Unit: unit, Talkgroup: "101"}, nil
}

func (s *hillSystem) nextAck(ctx context.Context) (string, error) {
	burst, err := s.repeater.Next(ctx, func(b dmrsim.Burst) bool { return b.Ack != nil })
	if err != nil {
		return "", err
	}
	return fmt.Sprint(burst.Ack.Radio), nil
}

func (s *hillSystem) nextDelivery(ctx context.Context) (lmradapter.Down, error) {
	burst, err := s.repeater.Next(ctx, func(b dmrsim.Burst) bool { return b.Alarm != nil })
	if err != nil {
		return lmradapter.Down{}, err
	}
	return lmradapter.Down{Type: lmradapter.TypeAlert, Unit: fmt.Sprint(burst.Alarm.Radio), Talkgroup: fmt.Sprint(burst.Alarm.Talkgroup)}, nil
}

// connect replaces the repeater, which would log in again by itself, but only after a second.
func (s *hillSystem) connect(ctx context.Context) (err error) {
	if err := s.disconnect(ctx); err != nil {
		return err
	}
	s.repeater, err = dmrsim.Connect(ctx, dmrsim.Config{Master: s.master, Password: password, ID: 7, Slot: 2, ColourCode: 1})
	return err
}

func (s *hillSystem) disconnect(context.Context) error {
	repeater := s.repeater
	if repeater == nil {
		return nil
	}
	s.repeater = nil
	return repeater.Close()
}

func TestTheAdapterConforms(t *testing.T) {
	t.Parallel()
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	config, hill := settings(), &hillSystem{master: address}
	config.Listen = address
	defer func() { require.NoError(t, hill.disconnect(t.Context())) }()
	require.NoError(t, adaptertest.Check(t.Output(), New(config), adaptertest.System{
		Name: "hill", Raise: hill.raise, NextAck: hill.nextAck, NextDelivery: hill.nextDelivery,
		Connect: hill.connect, Disconnect: hill.disconnect,
	}))
}
