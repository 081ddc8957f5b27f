package core

import (
	"time"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
)

// What a party has confirmed goes stale: far sides restart, get mended and receive late
// copies. Whatever makes that likely casts doubt on the leg, and a leg in doubt says the
// alert's present state again.

// Doubt names a cause of doubt.
type Doubt string

// The causes of doubt.
const (
	// DoubtNewPress is another press of the button, while the alert is still raised.
	DoubtNewPress Doubt = "new_press"
	// DoubtPeerReturned is a peer that may have restarted, and forgotten.
	DoubtPeerReturned Doubt = "peer_returned"
	// DoubtRefusal is a refusal whose cause may have been mended.
	DoubtRefusal Doubt = "refusal"
	// DoubtSettingsChanged is a change of the settings that may cure a missing receipt.
	DoubtSettingsChanged Doubt = "settings_changed"
	// DoubtAbandonedAttempt is an earlier request that may have arrived after a later one.
	DoubtAbandonedAttempt Doubt = "abandoned_attempt"
	// DoubtCutOffNode is another node that went on sending after this one had taken over.
	DoubtCutOffNode Doubt = "cut_off_node"
	// DoubtResend is the operator's request.
	DoubtResend Doubt = "resend"
)

// refusalBackoff spaces the tries at a request that keeps being refused.
var refusalBackoff = backoff.Doubling{First: 5 * time.Second, Limit: time.Minute}

// manyRefusals is enough refusals in a row for the longest wait.
const manyRefusals = 5

// paced reports whether a cause can affect very many legs at once. Their requests then
// go at a limited rate, behind all others.
func (d Doubt) paced() bool {
	return d == DoubtPeerReturned || d == DoubtRefusal || d == DoubtSettingsChanged || d == DoubtCutOffNode
}

// doubt has a leg say the alert's present state again. The caller reviews the alert.
func (c *Core) doubt(l *Leg, cause Doubt) {
	next := l.State.rule().inDoubt
	switch {
	case cause == c.settings.IgnoredDoubt || next.finished():
		return
	case !l.busy() && next == legWithdrawn && c.latestLeg(l.alert.key(), l.Party) != l:
		return // A later round decides what this party is told now.
	case cause == DoubtNewPress && next == legDoubted:
		next = legSent // Nobody there has heard of this press, so it goes even if a cancel follows.
	}
	// A request that is outstanding already keeps its cause, and so its place in the queue,
	// unless the new cause is more urgent.
	if l.outstanding() == nothing || !cause.paced() && l.Doubt != DoubtResend {
		l.Doubt = cause
	}
	if l.outstanding() == nothing && l.Refusal == nil {
		l.stats.doubtedAt = c.now
	}
	l.State = next
	if l.sending() && l.inFlight.overtakenBy != DoubtNewPress {
		l.inFlight.overtakenBy = cause // Its answer says nothing about what has happened since it left.
	}
	if !cause.paced() {
		c.timers.stop(&l.backoff)
	}
	c.storeBeforeLegSends(l)
	if cause != DoubtRefusal && cause != DoubtNewPress && cause != DoubtResend { // These have notes of their own.
		c.noteLeg(l, Note{Kind: Doubted, Detail: string(cause)})
	}
}

// tellAgain casts doubt on one leg, by the present mapping. If the MC server did not
// take a radio's alert, and the mapping now routes that another way, the alert moves.
func (c *Core) tellAgain(l *Leg, cause Doubt) {
	if l.notTakenByServer() && c.reroute(l.alert) != nil {
		return
	}
	c.doubt(l, cause)
	c.review(l.alert)
}

// doubtOthers casts doubt on each leg of a raised alert but one.
func (c *Core) doubtOthers(a *Alert, spared *Leg, cause Doubt) {
	for _, l := range a.Legs {
		if l != spared && l.State.wantsAlert() {
			c.doubt(l, cause)
		}
	}
}

// retryRefused tries at once what was refused, because the sender has asked again.
func (c *Core) retryRefused(a *Alert) {
	for _, l := range a.Legs {
		if l.State.refused() {
			c.doubt(l, DoubtRefusal)
		}
	}
}

// retryAt is when a refused request is tried again, if nothing brings that forward.
func (l *Leg) retryAt() time.Time { return l.refusedAt.Add(refusalBackoff.After(l.refusals)) }
