package simulation

import (
	"container/heap"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is one run: a clock, what is due to happen, and everyone who takes part.
type world struct {
	random *rand.Rand
	now    time.Duration
	agenda agenda
	trace  io.Writer

	faults  faults
	dialect dialect
	// stormy is set while faults happen.
	stormy bool
	defect defect
	// service is that of both groups, and mapping how the first gateway's differs from the right one.
	service alert.Service
	mapping variant

	gateways []*gateway
	// A place is a peer of the gateways. city is the second gateway's LMR system.
	county, state, city, server, ann, boss, segment, console *place

	subjects   []*subject
	fire, ours *group
	dialogs    []*dialog

	// hadCutOff is set once two nodes may have given one alert different IDs.
	hadCutOff bool
	// strangers are the senders that a gateway has made of echoes.
	strangers []*subject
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
	w := &world{random: rand.New(rand.NewPCG(seed, 0)), trace: trace, defect: defect, stormy: true}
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
func (w *world) fault(p float64) bool { return w.stormy && p > 0 && w.chance(p) }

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
	w.agenda.count++
	w.agenda.entries = append(w.agenda.entries, entry{w.now + delay, w.agenda.count, action})
	heap.Fix(&w.agenda, len(w.agenda.entries)-1)
}

// pass lets time go by. Nothing more happens once an invariant is broken.
func (w *world) pass(duration time.Duration) {
	end := w.now + duration
	for w.violation == nil && w.agenda.Len() > 0 && w.agenda.entries[0].at <= end {
		next := w.agenda.entries[0]
		heap.Pop(&w.agenda)
		w.now = next.at
		next.action()
	}
	w.now = end
}

// agenda is a heap of actions, by time and then in the order they were added. Entries
// go in and out by the slice, which saves the allocations of heap.Interface.
type agenda struct {
	entries []entry
	count   int
}

type entry struct {
	at     time.Duration
	order  int
	action func()
}

func (a *agenda) Len() int      { return len(a.entries) }
func (a *agenda) Swap(i, j int) { a.entries[i], a.entries[j] = a.entries[j], a.entries[i] }
func (a *agenda) Push(any)      {}

func (a *agenda) Less(i, j int) bool {
	x, y := &a.entries[i], &a.entries[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *agenda) Pop() any {
	a.entries = a.entries[:len(a.entries)-1]
	return nil
}
