package dialogs

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Session is one call and its dialog.
type Session struct {
	table *Table
	id    string
	// incoming is set if the peer made the call.
	incoming bool
	// lifetime ends with the call.
	lifetime context.Context
	end      context.CancelFunc
	// offerSlot is a semaphore that is held while an offer awaits its answer. A dialog may have
	// only one such offer at a time, in either direction (RFC 3261 14).
	offerSlot chan struct{}

	// The table's lock guards the fields below.

	// call has the parties, the latest priority and this endpoint's SDP.
	call      Call
	remoteSDP string
	dialog    sipmsg.Dialog
	// target is the Request-URI for the dialog's requests.
	target sip.Uri
	// established is set once the first INVITE has been accepted.
	established bool
	// remoteSequence is the CSeq of the peer's latest request.
	remoteSequence   uint32
	peerAllowsUpdate bool
	// pending is the peer's offer, while that holds the offer slot.
	pending *offer
	// unacknowledged is the latest 200 to an INVITE of the peer's, until its ACK comes.
	unacknowledged *ackWait
	timer          timerSettings
	stopTimer      context.CancelFunc
}

// Current returns the call as this endpoint's next request in it would describe it.
func (s *Session) Current() (call Call) {
	s.withLock(func() {
		call = s.call
		call.Recipient = s.recipient()
	})
	return call
}

// withLock runs f under the table's lock.
func (s *Session) withLock(f func()) {
	s.table.mu.Lock()
	defer s.table.mu.Unlock()
	f()
}

// recipient returns the user to whom this endpoint addresses its requests. There is one only
// if the endpoint is the group's controlling function. The caller holds the lock.
func (s *Session) recipient() alert.ID {
	switch {
	case !s.incoming:
		return s.call.Recipient
	case s.call.Recipient == "":
		return s.call.User
	}
	return ""
}

// isOpen reports whether the session is still in the table. The caller holds the lock.
func (s *Session) isOpen() bool { return s.table.byID[s.id] == s }

// setDialog replaces the dialog, by which the peer's requests find the session. The caller holds the lock.
func (s *Session) setDialog(d sipmsg.Dialog, target sip.Uri) {
	if s.isOpen() {
		delete(s.table.byDialog, s.dialog.Key())
		s.table.byDialog[d.Key()] = s
	}
	s.dialog, s.target = d, target
}

// establish takes in what an accepted INVITE or UPDATE, or the 2xx to one, says of the peer.
// The caller holds the lock.
func (s *Session) establish(contact *sip.ContactHeader, message sip.Message) {
	s.established, s.target = true, sipmsg.RemoteTarget(contact, s.target)
	s.peerAllowsUpdate = s.peerAllowsUpdate || sipmsg.HasToken(message, "update", "Allow")
}

// capabilityHeaders returns the headers that say where this end is and what it accepts. The caller holds the lock.
func (s *Session) capabilityHeaders() []sip.Header {
	own, service := s.table.sender.ContactFor(s.dialog.Peer), s.call.Service
	contact := "<" + own.String() + ">" + sipmsg.FeatureTags(service)
	if s.recipient() != "" {
		contact += ";isfocus"
	}
	return []sip.Header{sip.NewHeader("Contact", contact), sipmsg.AllowHeader, sip.NewHeader("Recv-Info", "g.3gpp."+string(service)+"-info")}
}

// close takes the session out of the table, and answers any pending offer with 487. It sends
// no BYE, and does nothing if the session is closed already. The caller holds the lock.
func (s *Session) close() {
	if !s.isOpen() {
		return
	}
	delete(s.table.byID, s.id)
	delete(s.table.byDialog, s.dialog.Key())
	s.end()
	if s.pending != nil {
		s.pending.refuse(sipmsg.Response{Status: sip.StatusRequestTerminated})
	}
}

// drop ends a call that the application has not asked to end, and tells the application.
// sendBye is set if the peer may think that the call goes on. The caller holds the lock.
func (s *Session) drop(why string, sendBye bool) {
	if !s.isOpen() {
		return
	}
	s.close()
	t, d, target := s.table, s.dialog, s.target
	t.config.Log.Warn().Str("group", string(s.call.Group)).Str("user", string(s.call.User)).Str("detail", why).Msg("ended a call")
	t.tasks.Go(func() { t.config.Dropped(s.id) })
	if sendBye {
		d.Sequence = finalSequence()
		t.tasks.Go(func() { _, _ = t.sendBye(t.tasks.Context(), d, target) })
	}
}

// tryAcquireOfferSlot takes the offer slot if it is free, and reports whether it was.
func (s *Session) tryAcquireOfferSlot() bool {
	select {
	case s.offerSlot <- struct{}{}:
		return true
	default:
		return false
	}
}

// acquireOfferSlot waits until this endpoint may make an offer: the slot is free, and the
// peer has acknowledged the latest 200. It fails if ctx ends first.
func (s *Session) acquireOfferSlot(ctx context.Context) error {
	select {
	case s.offerSlot <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := s.awaitAck(ctx)
	if err != nil {
		s.releaseOfferSlot()
	}
	return err
}

func (s *Session) releaseOfferSlot() { <-s.offerSlot }
