package lmradapter_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/adaptertest"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// countySystem plays the system "county" for the conformance check.
type countySystem struct {
	conn *nats.Conn
	// replies come on the subjects reply.<unit>.
	replies *nats.Subscription
	// sim is nil while the system is away.
	sim *lmrsim.System
}

func (s *countySystem) raise(_ context.Context, unit string) (lmradapter.Up, error) {
	up := lmradapter.Up{
		System: "county", Type: lmradapter.TypeAlert, Unit: unit, Talkgroup: "101", Cause: "man_down",
		Location: &alert.Location{Latitude: 48.85, Longitude: 2.35, Accuracy: new(12.0), Time: time.Now()},
	}
	data, err := json.Marshal(up)
	if err != nil {
		return up, err
	}
	return up, s.conn.PublishRequest("lmr.county.up", "reply."+unit, data)
}

func (s *countySystem) nextAck(ctx context.Context) (string, error) {
	for {
		message, err := s.replies.NextMsgWithContext(ctx)
		if errors.Is(err, nats.ErrNoResponders) { // The alert was raised while the adapter was closed.
			continue
		}
		if err != nil {
			return "", err
		}
		var reply lmradapter.Reply
		if err := json.Unmarshal(message.Data, &reply); err != nil {
			return "", err
		}
		if reply.Status == lmradapter.Accepted {
			return strings.TrimPrefix(message.Subject, "reply."), nil
		}
	}
}

func (s *countySystem) nextDelivery(ctx context.Context) (lmradapter.Down, error) {
	return s.sim.Next(ctx, nil)
}

func (s *countySystem) connect(context.Context) (err error) {
	if s.sim != nil {
		s.sim.Accept()
		return nil
	}
	s.sim, err = lmrsim.Start(s.conn, "county")
	return err
}

func (s *countySystem) disconnect(context.Context) error {
	s.sim.Close()
	s.sim = nil
	return nil
}

func (s *countySystem) mute(context.Context) error {
	s.sim.GoDeaf()
	return nil
}

func TestTheNATSAdapterConforms(t *testing.T) {
	for name, watched := range map[string]bool{"with its systems watched": true, "with only the connection watched": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, err := bus.Open(t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: t.TempDir()})
			require.NoError(t, err)
			defer server.Close()
			conn, err := nats.Connect(server.URL(), nats.Timeout(time.Minute))
			require.NoError(t, err)
			defer conn.Close()
			replies, err := conn.SubscribeSync("reply.*")
			require.NoError(t, err)

			config := lmradapter.NATSConfig{Systems: []string{"county"}}
			if watched {
				config.AnswerUnknown, config.ProbeInterval, config.Subscribers = true, time.Second, server.Subscribers
			}
			county := &countySystem{conn: conn, replies: replies}
			require.NoError(t, adaptertest.Check(t.Output(), lmradapter.NewNATS(server.Conn(), config), adaptertest.System{
				Name: "county", Raise: county.raise, NextAck: county.nextAck, NextDelivery: county.nextDelivery,
				Connect: county.connect, Disconnect: county.disconnect, Mute: county.mute,
			}))
		})
	}
}
