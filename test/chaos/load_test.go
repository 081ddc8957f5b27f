package chaos_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// The names are those of config.example.yaml.
const (
	gatewayID alert.ID = "sip:iwf@lmr.example.org"
	group     alert.ID = "sip:fire-ops@mc.example.org"
	system             = "county"
	talkgroup          = "101"
	firstUnit          = 100_000
)

// longestAlert lets some alerts outlive several faults, while most are over in a moment.
const longestAlert = 15 * time.Second

// mcRepeatInterval is how long an MC user waits before repeating a request that has failed.
const mcRepeatInterval = 500 * time.Millisecond

var london = &alert.Location{Latitude: 51.5007, Longitude: -0.1246}

// load is the radios and the MC users. Each repeats an alert until it is acknowledged,
// leaves it raised for a while, and does the same with its cancel.
type load struct {
	*site
	ctx  context.Context
	conn *nats.Conn
	// toNodes each prefer one node and fail over to the other, so the standby has work too.
	toNodes [2]*mcside.Endpoint

	// running ends when finish is called. No more alerts begin then, and the raised ones are cancelled.
	running context.Context
	stop    context.CancelFunc
	users   sync.WaitGroup
	started atomic.Int64

	mu             sync.Mutex
	longestAckWait time.Duration
}

func newLoad(ctx context.Context, s *site) *load {
	l := &load{site: s, ctx: ctx}
	var err error
	l.conn, err = nats.Connect(s.cluster.URLs(), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})) // The test breaks connections on purpose.
	require.NoError(s.t, err)
	s.t.Cleanup(l.conn.Close)
	_, err = l.conn.Subscribe("lmr."+system+".down", l.receiveAsLMR)
	require.NoError(s.t, err)
	for i := range l.toNodes {
		l.toNodes[i], err = mcside.Listen(mcside.Config{
			Listen: "127.0.0.1:0", Identity: "sip:server@mc.example.org", ProbeInterval: time.Second,
			Servers: []string{s.nodes[i].uri(), s.nodes[1-i].uri()},
		}, mcside.Handlers{})
		require.NoError(s.t, err)
		s.t.Cleanup(func() { _ = l.toNodes[i].Close() })
	}
	l.running, l.stop = context.WithCancel(ctx)
	return l
}

// start has users raise alerts, by turns on each side, until finish.
func (l *load) start(perSecond float64) {
	random, pace := rand.New(rand.NewPCG(*seed, 1)), rate.NewLimiter(rate.Limit(perSecond), 1)
	l.t.Cleanup(l.finish)
	l.users.Go(func() {
		for pace.Wait(l.running) == nil {
			number := int(l.started.Add(1))
			duration := time.Duration(math.Pow(random.Float64(), 4) * float64(longestAlert))
			l.users.Go(func() { l.raiseAndCancel(number, duration) })
		}
	})
}

func (l *load) raiseAndCancel(number int, duration time.Duration) {
	to := direction(number % 2)
	user, send := l.radio(number)
	if to == toLMR {
		user, send = l.mcUser(number)
	}
	l.tally.raising(user, to)
	l.sendAndTime(user, send, mcside.Alert)
	sleep.For(l.running, duration)
	l.tally.cancelling(user)
	l.sendAndTime(user, send, mcside.Cancel)
}

// sender returns once an alert or a cancel has been acknowledged.
type sender func(mcside.Kind) error

func (l *load) sendAndTime(user alert.ID, send sender, kind mcside.Kind) {
	began := time.Now()
	err := send(kind)
	if l.t.Context().Err() == nil { // Otherwise the test has failed already, and is cleaning up.
		assert.NoError(l.t, err, "the %s of %s", kind, user)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.longestAckWait = max(l.longestAckWait, time.Since(began))
}

func (l *load) radio(number int) (alert.ID, sender) {
	radio := lmrsim.Radio{Conn: l.conn, System: system, Unit: strconv.Itoa(firstUnit + number), Talkgroup: talkgroup}
	return alert.ID("sip:" + radio.Unit + "@lmr.example.org"), func(kind mcside.Kind) (err error) {
		if kind == mcside.Alert {
			_, err = radio.Alert(l.ctx, london)
		} else {
			_, err = radio.Cancel(l.ctx)
		}
		return err
	}
}

func (l *load) mcUser(number int) (alert.ID, sender) {
	user := alert.ID(fmt.Sprintf("sip:user%d@mc.example.org", number))
	return user, func(kind mcside.Kind) error {
		message := mcside.Message{Kind: kind, Service: alert.MCPTT, Target: gatewayID, Recipient: gatewayID, Group: group, User: user, Location: london}
		// Alerts and cancels go to the nodes in all four combinations.
		target := number / 2
		if kind == mcside.Cancel {
			target /= 2
		}
		for {
			response, err := l.toNodes[target%2].Send(l.ctx, message, 1)
			switch {
			case response.OK():
				return nil
			case err == nil && !response.Temporary():
				return fmt.Errorf("refused with %s", response)
			}
			if !sleep.For(l.ctx, mcRepeatInterval) {
				return l.ctx.Err()
			}
		}
	}
}

func (l *load) receiveAsLMR(request *nats.Msg) {
	var message lmradapter.Down
	assert.NoError(l.t, json.Unmarshal(request.Data, &message))
	if message.Type == lmradapter.TypeAlert || message.Type == lmradapter.TypeCancel {
		l.tally.received(toLMR, message.MCID, message.Type == lmradapter.TypeAlert)
	}
	_ = request.Respond([]byte(`{"status":"accepted"}`)) // The gateway repeats what is not answered.
}

func (l *load) sent() int { return int(l.started.Load()) }

// finish has every user cancel, and waits until that is acknowledged.
func (l *load) finish() {
	l.stop()
	l.users.Wait()
}
