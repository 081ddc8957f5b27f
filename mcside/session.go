package mcside

import (
	"context"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// maxCalls bounds the dialogs of an endpoint, answered or not.
const maxCalls = 10_000

// calls is the endpoint's table of sessions. Its lock guards the sessions too, and is
// never held while a handler runs.
type calls struct {
	// wait is SIP's time-out, and limit is maxCalls. Tests lower them.
	wait  time.Duration
	limit int

	mu       sync.Mutex
	closed   bool
	byID     map[string]*session
	byDialog map[dialogKey]*session
	// unanswered finds the INVITE that a CANCEL is for.
	unanswered map[offerKey]*offer
	// lingering holds, by branch, the INVITEs of ours that may still draw a response.
	lingering map[string]*invitation
}

func newCalls() calls {
	return calls{
		wait: maxWait, limit: maxCalls,
		byID: map[string]*session{}, byDialog: map[dialogKey]*session{}, unanswered: map[offerKey]*offer{}, lingering: map[string]*invitation{},
	}
}

type dialogKey struct{ callID, localTag string }

func (d *dialog) key() dialogKey { return dialogKey{d.callID, d.localTag} }

// session is one call and its dialog.
type session struct {
	endpoint *Endpoint
	id       string
	incoming bool
	// lifetime ends with the call.
	lifetime context.Context
	end      context.CancelFunc
	// turn is full while an offer is under way, in either direction (RFC 3261 14).
	turn chan struct{}

	// call has the parties, the latest priority and this endpoint's SDP.
	call           Call
	remoteSDP      string
	dialog         dialog
	target         sip.Uri
	established    bool
	remoteSequence uint32
	allowsUpdate   bool
	// pending is the peer's offer while it has the turn.
	pending *offer
	// unacknowledged is the latest 200 to an INVITE of the peer's, until its ACK comes.
	unacknowledged *acceptance
	terms          sessionTerms
	stopTimer      context.CancelFunc
}

// openSession returns a session whose turn is taken. It needs the lock held.
func (e *Endpoint) openSession(call Call, incoming bool) (*session, *alert.Refusal) {
	switch {
	case e.calls.byID[call.ID] != nil:
		return nil, alert.Refuse(alert.Malformed, "there is a call with the ID %q already", call.ID)
	case len(e.calls.byID) >= e.calls.limit:
		return nil, alert.Refuse(alert.Overloaded, "the limit of %d calls has been reached", e.calls.limit)
	}
	s := &session{endpoint: e, id: call.ID, incoming: incoming, call: call, turn: make(chan struct{}, 1), stopTimer: func() {}}
	s.lifetime, s.end = context.WithCancel(e.lifetime)
	s.turn <- struct{}{}
	e.calls.byID[s.id] = s
	return s, nil
}

// locked runs f under the lock of the calls.
func (s *session) locked(f func()) {
	s.endpoint.calls.mu.Lock()
	defer s.endpoint.calls.mu.Unlock()
	f()
}

// isOpen needs the lock held, as do the methods down to drop.
func (s *session) isOpen() bool { return s.endpoint.calls.byID[s.id] == s }

// enter makes d the dialog under which the session is found.
func (s *session) enter(d dialog) {
	if s.isOpen() {
		delete(s.endpoint.calls.byDialog, s.dialog.key())
		s.endpoint.calls.byDialog[d.key()] = s
	}
	s.dialog = d
}

// close forgets the session, and reports whether it was still open.
func (s *session) close() bool {
	if !s.isOpen() {
		return false
	}
	delete(s.endpoint.calls.byID, s.id)
	delete(s.endpoint.calls.byDialog, s.dialog.key())
	s.end()
	if s.pending != nil {
		s.pending.finish(Response{Status: sip.StatusRequestTerminated})
	}
	return true
}

// learn notes what an accepted INVITE or UPDATE, or its 2xx, says of the peer.
func (s *session) learn(contact *sip.ContactHeader, message sip.Message) {
	s.established, s.target = true, remoteTarget(contact, s.target)
	s.allowsUpdate = s.allowsUpdate || listsToken(message, "update", "Allow")
}

// drop ends a call for a reason of the endpoint's own, and tells the handler and,
// if it may not know, the peer.
func (s *session) drop(why string, tellPeer bool) {
	if !s.close() {
		return
	}
	e, d, target := s.endpoint, s.dialog, s.target
	e.log.Warn().Str("group", string(s.call.Group)).Str("user", string(s.call.User)).Str("detail", why).Msg("ended a call")
	e.spawn(func() {
		e.delivering.Lock()
		defer e.delivering.Unlock()
		e.callEnded(s.id)
	})
	if tellPeer {
		d.sequence = finalSequence()
		e.spawn(func() { _, _ = e.bye(e.lifetime, d, target) })
	}
}

// tryTurn takes the turn if it is free.
func (s *session) tryTurn() bool {
	select {
	case s.turn <- struct{}{}:
		return true
	default:
		return false
	}
}

// takeTurn waits until this endpoint may make an offer, or ctx ends.
func (s *session) takeTurn(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := s.awaitAcknowledgement(ctx)
	if err != nil {
		<-s.turn
	}
	return err
}

// callEnded needs the lock on delivering held.
func (e *Endpoint) callEnded(id string) {
	if e.handlers.CallEnded != nil {
		e.handlers.CallEnded(id)
	}
}

// spawn runs f in the background, unless Close is past waiting for it. It needs the lock of the calls held.
func (e *Endpoint) spawn(f func()) {
	if !e.calls.closed {
		e.background.Go(f)
	}
}

func (c *calls) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
}

// find returns the session of a request within a dialog, or nil. It needs the lock held.
func (c *calls) find(request *sip.Request) *session {
	s := c.byDialog[dialogKey{request.CallID().Value(), tagOf(request.To().Params)}]
	if s == nil || s.established && s.dialog.remoteTag != tagOf(request.From().Params) {
		return nil
	}
	return s
}
