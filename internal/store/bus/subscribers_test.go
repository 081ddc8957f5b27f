package bus

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSubscribersAreTheClientsThatHearDown(t *testing.T) {
	bus := open(t, withLogins(t))
	counts := func() []int {
		return []int{len(bus.Subscribers("county")), len(bus.Subscribers("city")), len(bus.Subscribers("metro"))}
	}
	assert.Equal(t, []int{0, 0, 0}, counts(), "the server's imports do not count")

	county, holder := login(t, bus.URL(), asCounty), login(t, bus.URL(), asToken)
	exchange(t, bus.Conn(), county, "lmr.county.down")
	subscribe(t, holder, "lmr.*.up")
	subscribe(t, county, "lmr.city.down")
	assert.Equal(t, []int{0, 0, 0}, counts(), "nor do past, other or forbidden subscriptions")

	subscribe(t, county, "lmr.county.down")
	assert.Equal(t, []int{1, 0, 0}, counts(), "a system's user")
	subscribe(t, holder, "lmr.metro.down")
	assert.Equal(t, []int{1, 0, 1}, counts(), "a holder of the token")
	subscribe(t, holder, ">")
	assert.Equal(t, []int{2, 1, 2}, counts(), "a wildcard")
	subscribe(t, bus.Conn(), "lmr.city.down")
	subscribe(t, bus.Conn(), "lmr.metro.down")
	assert.Equal(t, []int{2, 2, 3}, counts(), "the gateway's own connection")
	_, err := county.QueueSubscribeSync("lmr.county.down", "adapters")
	require.NoError(t, err)
	require.NoError(t, county.Flush())
	assert.Equal(t, []int{3, 2, 3}, counts(), "a member of a queue group")
}

func TestASubscriberKeepsItsIDAndItsSuccessorHasAnother(t *testing.T) {
	bus := open(t, Config{Listen: anyPort, DataDir: t.TempDir()})
	first := login(t, bus.URL())
	subscribe(t, first, "lmr.county.down")
	before := bus.Subscribers("county")
	require.Len(t, before, 1)
	assert.Equal(t, before, bus.Subscribers("county"))
	assert.Empty(t, open(t, Config{URLs: []string{bus.URL()}}).Subscribers("county"), "an external server cannot be asked")

	first.Close()
	require.Eventually(t, func() bool { return len(bus.Subscribers("county")) == 0 }, waitLimit, time.Millisecond)
	subscribe(t, login(t, bus.URL()), "lmr.county.down")
	after := bus.Subscribers("county")
	require.Len(t, after, 1)
	assert.NotEqual(t, before, after)
}

// BenchmarkSubscribers asks after one system, while every system has an adapter.
func BenchmarkSubscribers(b *testing.B) {
	for _, systems := range []int{1, 100} {
		b.Run(fmt.Sprint(systems, " systems"), func(b *testing.B) {
			bus, err := Open(b.Context(), Config{Listen: anyPort, DataDir: b.TempDir()})
			require.NoError(b, err)
			defer bus.Close()
			for system := range systems {
				conn, err := nats.Connect(bus.URL())
				require.NoError(b, err)
				defer conn.Close()
				for _, subject := range []string{fmt.Sprintf("lmr.s%d.down", system), conn.NewInbox()} {
					_, err = conn.SubscribeSync(subject)
					require.NoError(b, err)
				}
				require.NoError(b, conn.Flush())
			}
			require.Len(b, bus.Subscribers("s0"), 1)
			for b.Loop() {
				bus.Subscribers("s0")
			}
		})
	}
}
