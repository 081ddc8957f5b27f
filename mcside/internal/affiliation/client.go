package affiliation

import (
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/deadline"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/internal/support/wake"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// These limit the pace of a client's requests, to leave the link and the server free for alerts.
const (
	requestGap  = 10 * time.Millisecond
	maxInFlight = 8
	// After outageThreshold requests in a row have got no answer or a 503, they go one at a
	// time, outageGap apart.
	outageThreshold = 3
	outageGap       = 2 * time.Second
	// renewalBudget is the time allowed for one membership's two renewals. It keeps a fifth
	// of the pace free for requests that cannot wait.
	renewalBudget = 2 * requestGap * 5 / 4
)

// maxWaitingNotifies bounds what a peer can put in a client's inbox.
const maxWaitingNotifies = 10_000

// ClientConfig holds a client's settings.
type ClientConfig struct {
	// Identity is the local end of the subscriptions.
	Identity sip.Uri
	// BareFlags writes the client ID without its wrapper.
	BareFlags bool
	// Refresh is the longest time between renewals, as far as the pace allows.
	Refresh time.Duration
	// StateChanged is told how each membership fares. It runs in the client's goroutine.
	StateChanged func(membership Membership, state State, detail string)
	Log          zerolog.Logger
}

// Client keeps the endpoint's own affiliations. For each it subscribes, publishes, renews both,
// and restores whatever the server loses.
//
// One goroutine owns the state, and the exported methods leave jobs in its inbox. So they are
// safe for concurrent use, and never block a socket's reader.
type Client struct {
	config ClientConfig
	sender Sender
	tasks  *background.Group

	hasJobs, renewalWanted wake.Signal
	mu                     sync.Mutex
	inbox                  []func()
	closed                 bool

	// The fields below belong to run.

	entries map[Membership]*entry
	// byCallID finds an entry by the Call-ID of its subscription.
	byCallID map[string]*entry
	// queue holds the entries that have no request in flight.
	queue      deadline.Queue[*entry]
	lastSerial int

	inFlight int
	// unserved counts the requests in a row that got no answer or a 503.
	unserved int
	// nextSend is the earliest time at which the pace allows another request.
	nextSend time.Time
	// renewAllAt is when a call of RenewAll takes effect, or never. renewals spaces those out.
	renewAllAt time.Time
	renewals   throttle
}

// StartClient returns a client that runs until tasks is stopped. It withdraws nothing then, so
// that alerts still reach a gateway that is only restarting.
func StartClient(config ClientConfig, sender Sender, tasks *background.Group) *Client {
	c := &Client{
		config: config, sender: sender, tasks: tasks, hasJobs: wake.New(), renewalWanted: wake.New(),
		entries: map[Membership]*entry{}, byCallID: map[string]*entry{}, renewAllAt: never,
	}
	tasks.Go(c.run)
	return c
}

// Affiliate makes wanted the set of memberships, and withdraws any others. It also withdraws
// stale, which an earlier process published. It keeps the slices.
func (c *Client) Affiliate(wanted, stale []Membership) {
	c.post(func() { c.setMemberships(wanted, stale) })
}

// RenewAll has every membership renewed, because the server may have lost them. Frequent calls are merged.
func (c *Client) RenewAll() { c.renewalWanted.Send() }

// ReceiveNotify takes a NOTIFY and its PIDF part, which may be nil. It sees that respond is called.
func (c *Client) ReceiveNotify(request *sip.Request, presence *mcbody.Presence, respond func(sipmsg.Response)) {
	c.mu.Lock()
	full := len(c.inbox) >= maxWaitingNotifies
	c.mu.Unlock()
	if full {
		respond(sipmsg.ResponseTo(alert.Refuse(alert.Overloaded, "the limit of %d waiting NOTIFY requests is reached", maxWaitingNotifies)))
		return
	}
	posted := c.post(func() { respond(c.handleNotify(request, presence)) })
	if !posted {
		respond(sipmsg.ResponseTo(alert.Refuse(alert.Overloaded, "the NOTIFY cannot be taken now")))
	}
}

// post leaves a job for run. It returns false if run has ended.
func (c *Client) post(job func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	c.inbox = append(c.inbox, job)
	c.hasJobs.Send()
	return true
}

// run is the client's goroutine.
func (c *Client) run() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		closed := c.runJobs()
		if closed {
			return
		}
		if !c.renewAllAt.After(time.Now()) {
			c.makeAllDue()
		}
		if !c.nextRequestTime().After(time.Now()) {
			c.sendNext()
		}
		timer.Reset(time.Until(earlier(c.renewAllAt, c.nextRequestTime())))
		select {
		case <-c.tasks.Context().Done():
		case <-c.hasJobs:
		case <-timer.C:
		case <-c.renewalWanted:
			if c.renewAllAt.Equal(never) {
				c.renewAllAt = c.renewals.next(time.Now())
			}
		}
	}
}

// runJobs empties the inbox. If the client has been stopped it also closes the inbox, and says so.
func (c *Client) runJobs() (closed bool) {
	c.mu.Lock()
	jobs, closed := c.inbox, c.tasks.Stopped()
	c.inbox, c.closed = nil, closed
	c.mu.Unlock()
	for _, job := range jobs {
		failure := rescue.Run(job)
		if failure != nil {
			c.config.Log.Error().Str("detail", failure.Error()).Msg("recovered from a panic while keeping the affiliations")
		}
	}
	return closed
}

// nextRequestTime returns when the next request is both due and allowed by the pace.
func (c *Client) nextRequestTime() time.Time {
	if c.queue.Len() == 0 || c.inFlight >= maxInFlight || c.inFlight > 0 && c.unserved >= outageThreshold {
		return never
	}
	return later(c.nextSend, c.queue.First().Value.due())
}

// sendNext takes the first entry from the queue, and sends its request in the background.
func (c *Client) sendNext() {
	e := c.queue.First().Value
	c.queue.Remove(e.queued)
	e.queued = nil
	x, request := c.nextRequest(e)
	c.inFlight++
	c.nextSend = time.Now().Add(requestGap)
	c.tasks.Go(func() {
		response, err := c.sender.Send(c.tasks.Context(), request, x.attempt)
		if !c.tasks.Stopped() {
			c.post(func() { c.finishRequest(e, x, resultOf(response, err)) })
		}
	})
}

// finishRequest takes in the result of an entry's request, and queues the entry again unless it is gone.
func (c *Client) finishRequest(e *entry, x exchange, r result) {
	c.inFlight--
	if r.message != nil && r.Status != sip.StatusServiceUnavailable {
		c.unserved = 0
	} else {
		c.unserved++
	}
	if c.unserved >= outageThreshold {
		c.nextSend = time.Now().Add(outageGap)
	}
	c.handleResult(e, x, r)
	if c.entries[e.Membership] == e {
		e.queued = c.queue.Add(e, e.queueKey())
	}
}

// setMemberships does the work of Affiliate.
func (c *Client) setMemberships(wanted, stale []Membership) {
	now := time.Now()
	wantedByTopic := make(map[topic]*entry, len(wanted))
	kept := make(map[*entry]bool, len(wanted))
	for _, membership := range wanted {
		e := c.findOrAdd(membership)
		if e == nil {
			continue
		}
		kept[e], wantedByTopic[e.topic()] = true, e
		if !e.wanted {
			e.wanted, e.subscribe.due, e.publish.due = true, now, now
		}
	}
	for _, membership := range stale {
		c.findOrAdd(membership)
	}
	for _, e := range c.entries {
		if kept[e] {
			continue
		}
		e.successor = wantedByTopic[e.topic()]
		if e.wanted {
			e.wanted, e.publish.due = false, now
		}
	}
	c.rescheduleAll()
}

// findOrAdd returns a membership's entry. If no request can be made for the membership, it
// reports that as refused and returns nil.
func (c *Client) findOrAdd(membership Membership) *entry {
	if e := c.entries[membership]; e != nil {
		return e
	}
	if err := membership.check(); err != nil {
		c.config.StateChanged(membership, Refused, err.Error())
		return nil
	}
	c.lastSerial++
	e := newEntry(membership, c.lastSerial)
	c.entries[membership] = e
	e.queued = c.queue.Add(e, e.queueKey())
	return e
}

// makeAllDue does the work of RenewAll. Entries that are overdue stay ahead of the rest, so
// that frequent renewals starve none.
func (c *Client) makeAllDue() {
	now := time.Now()
	for _, e := range c.entries {
		e.subscribe.dueBy(now)
		e.publish.dueBy(now)
	}
	c.rescheduleAll()
	c.renewAllAt = never
}

// reschedule must follow any change to when an entry is due.
func (c *Client) reschedule(e *entry) {
	if e.queued != nil {
		c.queue.Move(e.queued, e.queueKey())
	}
}

func (c *Client) rescheduleAll() {
	c.queue.MoveAll(func(queued *deadline.Entry[*entry]) time.Time { return queued.Value.queueKey() })
}

// renewalInterval is the configured time between renewals, or longer if the pace demands that.
func (c *Client) renewalInterval() time.Duration {
	return max(c.config.Refresh, time.Duration(len(c.entries))*renewalBudget)
}

// setState reports an entry's state, unless nothing has changed.
func (c *Client) setState(e *entry, state State, detail string) {
	if e.state != state || e.detail != detail {
		e.state, e.detail = state, detail
		c.config.StateChanged(e.Membership, state, detail)
	}
}

// markLost reports that an affiliation which the server had accepted is pending again.
func (c *Client) markLost(e *entry, why string) {
	if e.isAccepted() {
		c.setState(e, Pending, why)
	}
}

// forgetSubscription makes the entry's next SUBSCRIBE begin a new dialog.
func (c *Client) forgetSubscription(e *entry) {
	if e.subscription != nil {
		delete(c.byCallID, e.subscription.dialog.CallID)
		e.subscription = nil
	}
}
