package mcside

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	maxSubscriptions = 200_000
	// maxPerTopic bounds what a subscriber leaves behind by restarting. The oldest gives way.
	maxPerTopic = 8
	// maxNotifyAttempts, with the waits between them, outlast SIP's own time-out, after
	// which a subscription is removed (RFC 6665 4.2.2).
	maxNotifyAttempts = 7
)

// notifier keeps the subscriptions to the groups that the endpoint controls. Each
// has a goroutine only while it is owed a NOTIFY, so none waits for another. Its
// methods do not block, and are safe for concurrent use.
type notifier struct {
	link    presenceLink
	senders sync.WaitGroup

	mu       sync.Mutex
	byDialog map[subscriptionKey]*subscription
	// byUser has the oldest first.
	byUser map[servedUser][]*subscription
}

func newNotifier(link presenceLink) *notifier {
	return &notifier{link: link, byDialog: map[subscriptionKey]*subscription{}, byUser: map[servedUser][]*subscription{}}
}

// subscribe calls confirm before the first NOTIFY, unless there is no room. held is
// all of the user's groups.
func (n *notifier) subscribe(s *subscription, held []alert.ID, confirm func()) (admitted bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !s.ended {
		rivals := slices.DeleteFunc(slices.Clone(n.byUser[s.servedUser]), func(other *subscription) bool { return other.group != s.group })
		if len(rivals) >= maxPerTopic {
			n.remove(rivals[0])
		}
		if len(n.byDialog) >= maxSubscriptions {
			return false
		}
		n.byDialog[s.key], n.byUser[s.servedUser] = s, append(n.byUser[s.servedUser], s)
	}
	s.see(setOf(held))
	confirm()
	n.owe(s)
	return true
}

// resubscribe refreshes or ends a subscription, calling confirm before the NOTIFY.
func (n *notifier) resubscribe(request *sip.Request, ending bool, confirm func()) (known bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := n.byDialog[subscriptionKey{request.CallID().Value(), tagOf(request.To().Params)}]
	if s == nil {
		return false
	}
	if s.target = remoteTarget(request.Contact(), s.target); ending {
		n.remove(s)
	}
	confirm()
	n.owe(s)
	return true
}

// published follows an accepted PUBLISH, whose p-id is echoed even if it changed nothing.
func (n *notifier) published(p publication, held []alert.ID) {
	set := setOf(held)
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.byUser[p.servedUser] {
		news, concerned := s.see(set), s.group == "" || s.group == p.group || slices.Contains(p.groups, s.group)
		if concerned && p.clients != nil {
			s.clients = p.clients
		}
		if news || concerned && p.id != "" {
			s.nextID = cmp.Or(p.id, s.nextID)
			n.owe(s)
		}
	}
}

func (n *notifier) changed(about topic, affiliated bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.byUser[about.servedUser] {
		if s.seeOne(about.group, affiliated) {
			n.owe(s)
		}
	}
}

// wait returns when nothing more is being sent. The link's lifetime must have ended.
func (n *notifier) wait() {
	n.mu.Lock()
	clear(n.byDialog)
	clear(n.byUser)
	n.mu.Unlock()
	n.senders.Wait()
}

// remove needs the lock held.
func (n *notifier) remove(s *subscription) {
	s.ended = true
	delete(n.byDialog, s.key)
	if rest := slices.DeleteFunc(n.byUser[s.servedUser], func(other *subscription) bool { return other == s }); len(rest) > 0 {
		n.byUser[s.servedUser] = rest
	} else {
		delete(n.byUser, s.servedUser)
	}
}

// owe needs the lock held.
func (n *notifier) owe(s *subscription) {
	if s.owed = true; !s.sending && n.link.lifetime.Err() == nil {
		s.sending = true
		n.senders.Go(func() { n.send(s) })
	}
}

// send sends one NOTIFY at a time, each with the latest state, until none is owed.
func (n *notifier) send(s *subscription) {
	var retries holdOff
	for attempt := 1; ; attempt++ {
		request, owed := n.next(s, attempt > 1)
		if !owed {
			return
		}
		response, err := n.link.exchange(n.link.lifetime, request, attempt)
		switch a := replyOf(response, err); {
		case a.OK():
			attempt = 0
			continue
		case !a.worthRetrying() || attempt == maxNotifyAttempts:
			n.link.log.Info().Str("user", string(s.user)).Str("detail", a.text).Msg("ended an affiliation subscription whose NOTIFY was not taken")
			n.mu.Lock()
			n.remove(s)
			n.mu.Unlock()
			return
		}
		select {
		case <-n.link.lifetime.Done():
			return
		case <-time.After(time.Until(retries.next(time.Now()))):
		}
	}
}

func (n *notifier) next(s *subscription, again bool) (request outgoing, owed bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !s.owed && !again {
		s.sending = false
		return outgoing{}, false
	}
	if s.owed = false; !again || s.nextID != "" {
		s.publicationID, s.nextID = s.nextID, ""
	}
	return s.notification(n.link.contactHeader()), true
}
