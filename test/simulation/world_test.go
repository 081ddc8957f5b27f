package simulation

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/deadline"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is one run: a clock, what is due to happen, and everyone who takes part.
type world struct {
	random *rand.Rand
	now    time.Duration
	agenda deadline.Queue[func()]
	trace  io.Writer

	faults  faults
	dialect dialect
	// faulty is set while faults happen.
	faulty bool
	defect defect
	// service is that of both groups, and mapping how the first gateway's differs from the right one.
	service alert.Service
	mapping variant

	gateways []*gateway
	// A party is a peer of the gateways. city is the second gateway's LMR system.
	county, state, city, server, ann, boss, segment, console *party

	subjects   []*subject
	fire, ours *group
	dialogs    []*dialog

	// hadCutOff is set once two nodes may have given one alert different IDs.
	hadCutOff bool
	// inventedSenders are the senders that a gateway has made of echoes.
	inventedSenders []*subject
	// withGroups is set if group states and calls take part.
	withGroups bool
	// serverSeenBy is when the gateways will have stored the server's latest restart, and
	// handedOverBy when a cut-off node's successor will have heard from it.
	serverSeenBy, handedOverBy time.Duration
	// lastSentAt is when a gateway last sent the MC server an alert.
	lastSentAt time.Duration
	// answering is the node whose answer is being handled.
	answering *process
	// requests numbers the SIP requests to the gateways.
	requests int

	violation *violation
}

// faults holds the chance of each fault. A run leaves out about half of the kinds, since
// with all at once the rarer interleavings would never get their turn.
type faults struct {
	loss, duplicate, delay, outage, busy, refusal, disk, crash float64
	// proxy holds a SIP request up, restart makes a peer forget, and cutOff parts a node from its cluster.
	proxy, restart, reload, cutOff float64
}

// dialect is how the peers of one run behave, where real ones differ.
type dialect struct {
	receipts bool
	// echoes has the server and the LMR systems send the gateway's own requests back.
	echoes bool
	// copies has the server send a notification for each affiliated radio.
	copies bool
	// notFound has the server answer 404 to the cancel of an alert that is not open.
	notFound bool
}

func newWorld(seed uint64, trace io.Writer, defect defect) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0)), trace: trace, defect: defect, faulty: true}
	perhaps := func(most float64) float64 { return max(0, most*(2*w.random.Float64()-1)) }
	w.faults = faults{
		loss: perhaps(0.4), duplicate: perhaps(0.3), delay: perhaps(0.3), outage: perhaps(0.5),
		busy: perhaps(0.4), refusal: perhaps(0.2), disk: perhaps(0.3), crash: perhaps(0.08),
		proxy: perhaps(0.3), restart: perhaps(0.3), reload: perhaps(0.3), cutOff: perhaps(0.15),
	}
	w.dialect = dialect{receipts: w.chance(0.5), echoes: w.chance(0.5), copies: w.chance(0.3), notFound: w.chance(0.3)}
	w.service = pick(w, alert.Services()...)
	if w.tracing() {
		w.say("%s, faults %+.2v, dialect %+v", w.service, w.faults, w.dialect)
	}
	w.populate()
	return w
}

func (w *world) chance(p float64) bool { return w.random.Float64() < p }

// fault decides whether one of w.faults happens now.
func (w *world) fault(p float64) bool { return w.faulty && p > 0 && w.chance(p) }

func (w *world) upTo(most time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(most)))
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *world) clock() time.Time { return epoch.Add(w.now) }

func (w *world) tracing() bool { return w.trace != nil }

func (w *world) say(format string, args ...any) {
	if w.tracing() {
		fmt.Fprintf(w.trace, "%8.4f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) after(delay time.Duration, action func()) {
	w.agenda.Add(action, epoch.Add(w.now+delay))
}

// pass lets time go by. Nothing more happens once an invariant is broken.
func (w *world) pass(duration time.Duration) {
	end := w.now + duration
	for w.violation == nil {
		next := w.agenda.Expired(epoch.Add(end))
		if next == nil {
			break
		}
		w.agenda.Remove(next)
		w.now = next.Due().Sub(epoch)
		next.Value()
	}
	w.now = end
}
