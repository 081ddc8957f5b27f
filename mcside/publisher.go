package mcside

import (
	"container/heap"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// The pace of affiliation, which leaves the link and the server free for alerts.
const (
	requestGap  = 10 * time.Millisecond
	maxInFlight = 8
	// After silenceLimit requests in a row have gone unanswered or drawn a 503, they
	// go one at a time, silentGap apart.
	silenceLimit = 3
	silentGap    = 2 * time.Second
	// refreshShare is the time allowed for each membership's two renewals, with a
	// fifth to spare for what cannot wait.
	refreshShare = 2 * requestGap * 5 / 4
	// maxWaitingNotifies bounds what a peer can put in the inbox.
	maxWaitingNotifies = 10_000
)

// publisher keeps the endpoint's own affiliations. One goroutine runs it, and others
// leave their work in its inbox, so no socket's reader ever waits for it.
type publisher struct {
	link    presenceLink
	refresh time.Duration
	changed func(Membership, MembershipState, string)

	wake, restarted chan struct{}
	mu              sync.Mutex
	inbox           []func()
	closed          bool

	// The rest belongs to run.
	members map[Membership]*member
	// watches finds a member by the Call-ID of its subscription.
	watches map[string]*member
	queue   memberQueue
	added   uint64

	senders              sync.WaitGroup
	inFlight, unanswered int
	nextSend, renewAt    time.Time
	renewals             holdOff
}

func newPublisher(link presenceLink, refresh time.Duration, changed func(Membership, MembershipState, string)) *publisher {
	if changed == nil {
		changed = func(Membership, MembershipState, string) {}
	}
	return &publisher{
		link: link, refresh: refresh, changed: changed, wake: make(chan struct{}, 1), restarted: make(chan struct{}, 1),
		members: map[Membership]*member{}, watches: map[string]*member{}, renewAt: never,
	}
}

// post has run do a job, unless it has ended.
func (p *publisher) post(job func()) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.closed {
		p.inbox = append(p.inbox, job)
		signal(p.wake)
	}
	return !p.closed
}

func (p *publisher) affiliate(wanted, stale []Membership) {
	p.post(func() { p.replace(wanted, stale) })
}

// notified takes a NOTIFY, with its PIDF part if it has one. It does not block.
func (p *publisher) notified(request *sip.Request, presence *mcbody.Presence, respond func(Response)) {
	p.mu.Lock()
	full := len(p.inbox) >= maxWaitingNotifies
	p.mu.Unlock()
	if full {
		respond(ResponseTo(alert.Refuse(alert.Overloaded, "the limit of %d waiting NOTIFY requests is reached", maxWaitingNotifies), ""))
	} else if !p.post(func() { respond(p.takeNotify(request, presence)) }) {
		respond(ResponseTo(alert.Refuse(alert.Overloaded, "the NOTIFY cannot be taken now"), ""))
	}
}

// run returns when the link's lifetime has ended.
func (p *publisher) run() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for p.emptyInbox() {
		if !p.renewAt.After(time.Now()) {
			p.renewAll()
		}
		if !p.nextTurn().After(time.Now()) {
			p.begin(heap.Pop(&p.queue).(*member))
		}
		timer.Reset(time.Until(earlier(p.renewAt, p.nextTurn())))
		select {
		case <-p.link.lifetime.Done():
		case <-p.wake:
		case <-timer.C:
		case <-p.restarted:
			if p.renewAt.Equal(never) {
				p.renewAt = p.renewals.next(time.Now())
			}
		}
	}
	p.senders.Wait()
}

// emptyInbox reports whether there may be more to come.
func (p *publisher) emptyInbox() bool {
	p.mu.Lock()
	jobs, closed := p.inbox, p.link.lifetime.Err() != nil
	p.inbox, p.closed = nil, closed
	p.mu.Unlock()
	for _, job := range jobs {
		if failure := rescue.Run(job); failure != nil {
			p.link.log.Error().Str("detail", failure.Error()).Msg("recovered from a panic while keeping the affiliations")
		}
	}
	return !closed
}

// nextTurn returns when the next request may go out.
func (p *publisher) nextTurn() time.Time {
	if len(p.queue) == 0 || p.inFlight >= maxInFlight || p.inFlight > 0 && p.unanswered >= silenceLimit {
		return never
	}
	return later(p.nextSend, p.queue[0].due())
}

// begin sends the request of a member that has left the queue, to return with the answer.
func (p *publisher) begin(m *member) {
	s, request := p.nextStep(m)
	p.inFlight++
	p.nextSend = time.Now().Add(requestGap)
	p.senders.Go(func() {
		response, err := p.link.exchange(p.link.lifetime, request, s.attempt)
		if p.link.lifetime.Err() == nil {
			p.post(func() { p.end(m, s, response, err) })
		}
	})
}

func (p *publisher) end(m *member, s step, response *sip.Response, err error) {
	p.inFlight--
	if err == nil && response.StatusCode != sip.StatusServiceUnavailable {
		p.unanswered = 0
	} else if p.unanswered++; p.unanswered >= silenceLimit {
		p.nextSend = time.Now().Add(silentGap)
	}
	p.takeAnswer(m, s, response, err)
	if p.members[m.Membership] == m {
		heap.Push(&p.queue, m)
	}
}

func (p *publisher) replace(wanted, stale []Membership) {
	now := time.Now()
	// A membership that has only moved to another target is the same one to the server.
	successors := make(map[topic]*member, len(wanted))
	kept := make(map[*member]bool, len(wanted))
	for _, membership := range wanted {
		m := p.enlist(membership)
		if m == nil {
			continue
		}
		if kept[m], successors[m.topic()] = true, m; !m.wanted {
			m.wanted, m.subscribe.due, m.publish.due = true, now, now
		}
	}
	for _, membership := range stale {
		p.enlist(membership)
	}
	for _, m := range p.members {
		if kept[m] {
			continue
		}
		if m.successor = successors[m.topic()]; m.wanted {
			m.wanted, m.publish.due = false, now
		}
	}
	heap.Init(&p.queue)
}

// enlist returns a membership's member, which if new is due to be withdrawn. It
// returns nil for a membership that no request could be made of.
func (p *publisher) enlist(membership Membership) *member {
	if m := p.members[membership]; m != nil {
		return m
	}
	if err := membership.check(); err != nil {
		p.changed(membership, MembershipRefused, err.Error())
		return nil
	}
	p.added++
	m := newMember(membership, p.added)
	p.members[membership] = m
	heap.Push(&p.queue, m)
	return m
}

// renewAll leaves those who are overdue ahead, so that frequent calls starve nobody.
func (p *publisher) renewAll() {
	now := time.Now()
	for _, m := range p.members {
		m.subscribe.dueBy(now)
		m.publish.dueBy(now)
	}
	heap.Init(&p.queue)
	p.renewAt = never
}

// reschedule follows a change to when a member is due.
func (p *publisher) reschedule(m *member) {
	if m.position >= 0 {
		heap.Fix(&p.queue, m.position)
	}
}

// interval is the longest time between renewals that the pace allows.
func (p *publisher) interval() time.Duration {
	return max(p.refresh, time.Duration(len(p.members))*refreshShare)
}

// memberQueue is a heap of the members with no request in flight, by when they are due.
type memberQueue []*member

func (q memberQueue) Len() int { return len(q) }

func (q memberQueue) Less(i, j int) bool {
	if order := q[i].due().Compare(q[j].due()); order != 0 {
		return order < 0
	}
	return q[i].serial < q[j].serial
}

func (q memberQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].position, q[j].position = i, j
}

func (q *memberQueue) Push(item any) {
	m := item.(*member)
	m.position, *q = len(*q), append(*q, m)
}

func (q *memberQueue) Pop() any {
	last := len(*q) - 1
	m := (*q)[last]
	(*q)[last], m.position = nil, -1
	*q = (*q)[:last]
	return m
}
