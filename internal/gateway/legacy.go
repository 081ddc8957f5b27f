package gateway

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// withdrawal says that a deposed node has stopped rebroadcasting an alert. Its successor
// took those rebroadcasts for another gateway's, and would hold the alert for good.
type withdrawal struct {
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	User    alert.ID      `json:"user"`
}

// trackRebroadcast follows what the core has the off-network bridge repeat.
func (e *engine) trackRebroadcast(request *core.Request) {
	if w := (withdrawal{request.Alert.Service, request.Alert.Group, request.Alert.User}); request.Kind == core.KindCancel {
		delete(e.rebroadcasts, w)
	} else {
		e.rebroadcasts[w] = true
	}
}

// legacy is what a deposed node hands to its successor.
type legacy struct {
	// unstored are the MC side's alerts that never reached the journal.
	unstored    []core.Facts
	withdrawals []withdrawal
}

// legacy may be called once the engine has stopped.
func (e *engine) legacy() legacy {
	l := legacy{unstored: e.core.Unstored()}
	for w := range e.rebroadcasts {
		if e.isolated && e.node.table.Load().UserByID(w.User).Home != alert.LMR {
			l.withdrawals = append(l.withdrawals, w)
		}
	}
	return l
}

// inherit queues the alerts first, as they make first-hand what the withdrawals would end.
func (f *forwarder) inherit(l legacy) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, a := range l.unstored {
		f.enqueue(handoff{heard: a.RaisedAt, Message: &mcside.Message{
			Kind: mcside.Alert, Service: a.Service, Recipient: f.node.config.MC.Identity,
			Group: a.Group, User: a.User, Organization: a.Organization, Location: a.Location,
		}}, func(handback) {}, time.Time{})
	}
	for _, w := range l.withdrawals {
		f.enqueue(handoff{heard: time.Now(), Withdrawal: &w}, func(handback) {}, time.Time{})
	}
}

// withdraw ends an alert only if it is known from rebroadcasts alone. If another
// gateway does relay it, the next repeat raises it again.
func (n *node) withdraw(w withdrawal, done func(handback)) {
	n.ask(offnetLink, core.KindCancel, answeringKind(done, mcside.Cancel), func(to core.Replier) core.Event {
		return core.UserCancel{Side: alert.Offnet, Relayed: true, Service: w.Service, Group: w.Group, User: w.User, By: w.User, Reply: to}
	})
}
