package affiliation

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const (
	maxSubscriptions = 200_000
	// maxPerTopic bounds the subscriptions that a subscriber leaves behind by restarting. The oldest is evicted.
	maxPerTopic = 8
	// maxNotifyAttempts is how often a NOTIFY is tried before its subscription is removed. With
	// the waits between them, the attempts outlast SIP's own time-out (RFC 6665 4.2.2).
	maxNotifyAttempts = 7
)

// notifier keeps a server's subscriptions, and sends their NOTIFY requests. Each subscription has
// a goroutine of its own while a NOTIFY is due, so none waits for another. The methods do not
// block, and are safe for concurrent use.
type notifier struct {
	sender Sender
	tasks  *background.Group
	log    zerolog.Logger

	mu       sync.Mutex
	byDialog map[sipmsg.DialogKey]*subscription
	// byUser lists the oldest subscription first.
	byUser map[serviceUser][]*subscription
}

func newNotifier(sender Sender, tasks *background.Group, log zerolog.Logger) *notifier {
	return &notifier{
		sender: sender, tasks: tasks, log: log,
		byDialog: map[sipmsg.DialogKey]*subscription{}, byUser: map[serviceUser][]*subscription{},
	}
}

// subscribe adds a subscription, unless there is no room. affiliated is all of the user's groups.
// It calls respond before the first NOTIFY is sent, so that the 200 goes first.
func (n *notifier) subscribe(s *subscription, affiliated groupSet, respond func()) (admitted bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !s.terminated {
		sameTopic := slices.DeleteFunc(slices.Clone(n.byUser[s.serviceUser]), func(other *subscription) bool { return other.group != s.group })
		if len(sameTopic) >= maxPerTopic {
			n.remove(sameTopic[0])
		}
		if len(n.byDialog) >= maxSubscriptions {
			return false
		}
		n.byDialog[s.key] = s
		n.byUser[s.serviceUser] = append(n.byUser[s.serviceUser], s)
	}
	s.setGroups(affiliated)
	respond()
	n.scheduleNotify(s)
	return true
}

// resubscribe refreshes or ends a subscription, if it is known. It calls respond before the NOTIFY is sent.
func (n *notifier) resubscribe(request *sip.Request, terminate bool, respond func()) (known bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := n.byDialog[sipmsg.DialogKeyOf(request)]
	if s == nil {
		return false
	}
	s.target = sipmsg.RemoteTarget(request.Contact(), s.target)
	if terminate {
		n.remove(s)
	}
	respond()
	n.scheduleNotify(s)
	return true
}

// published tells the subscribers of an accepted PUBLISH. If that has a p-id they get a NOTIFY
// even when nothing has changed, since the publisher waits to see its p-id.
func (n *notifier) published(p publication, affiliated groupSet) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.byUser[p.serviceUser] {
		changed := s.setGroups(affiliated)
		concerned := s.group == "" || s.group == p.group || slices.Contains(p.groups, s.group)
		if concerned && p.clientIDs != nil {
			s.clientIDs = p.clientIDs
		}
		if changed || concerned && p.id != "" {
			s.nextPublicationID = cmp.Or(p.id, s.nextPublicationID)
			n.scheduleNotify(s)
		}
	}
}

// changed tells the subscribers of a user's status in one group, if that is new to them.
func (n *notifier) changed(about topic, affiliated bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.byUser[about.serviceUser] {
		changed := s.setGroup(about.group, affiliated)
		if changed {
			n.scheduleNotify(s)
		}
	}
}

// remove forgets a subscription. The caller holds the lock.
func (n *notifier) remove(s *subscription) {
	s.terminated = true
	delete(n.byDialog, s.key)
	rest := slices.DeleteFunc(n.byUser[s.serviceUser], func(other *subscription) bool { return other == s })
	if len(rest) > 0 {
		n.byUser[s.serviceUser] = rest
	} else {
		delete(n.byUser, s.serviceUser)
	}
}

// scheduleNotify has a NOTIFY sent as soon as any earlier one has been answered. The caller holds the lock.
func (n *notifier) scheduleNotify(s *subscription) {
	s.notifyDue = true
	if !s.sending {
		s.sending = true
		n.tasks.Go(func() { n.sendNotifies(s) })
	}
}

// sendNotifies sends one NOTIFY at a time, each with the latest state, until none is due.
func (n *notifier) sendNotifies(s *subscription) {
	ctx := n.tasks.Context()
	var retries throttle
	failures := 0
	for {
		request, due := n.nextNotify(s, failures > 0)
		if !due {
			return
		}
		r := resultOf(n.sender.Send(ctx, request, failures+1))
		if r.OK() {
			failures = 0
			continue
		}
		failures++
		if !r.worthRetrying() || failures == maxNotifyAttempts {
			n.log.Info().Str("user", string(s.user)).Str("detail", r.text).Msg("ended an affiliation subscription whose NOTIFY was not taken")
			n.mu.Lock()
			n.remove(s)
			n.mu.Unlock()
			return
		}
		if !sleep.For(ctx, time.Until(retries.next(time.Now()))) {
			return
		}
	}
}

// nextNotify returns the NOTIFY to send, if one is due. A retry keeps its p-id, unless there is a newer one.
func (n *notifier) nextNotify(s *subscription, isRetry bool) (request sipmsg.Request, due bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !s.notifyDue && !isRetry {
		s.sending = false
		return sipmsg.Request{}, false
	}
	s.notifyDue = false
	if !isRetry || s.nextPublicationID != "" {
		s.publicationID, s.nextPublicationID = s.nextPublicationID, ""
	}
	return s.notifyRequest(contactHeader(n.sender)), true
}
