package core

import (
	"cmp"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// ReceiptState says whether the MC server followed its 2xx to an alert with a
// receipt. It is empty while one may still come.
type ReceiptState string

// The ends of the wait for a receipt.
const (
	ReceiptReceived ReceiptState = "received"
	ReceiptMissing  ReceiptState = "missing"
)

// NoReceiptHint explains ReceiptMissing to an operator.
const NoReceiptHint = "the server answered 200 but sent no receipt, so it may have told no one; " +
	"if it reads only bare flags, set mc.xml_style to bare"

// awaitedReceipt is the receipt that one request to the MC server should bring.
// It may overtake the response to that request.
type awaitedReceipt struct {
	leg      *Leg
	kind     Kind
	clientID string
	accepted bool
	// ambiguous is set on a cancel after a repeated request, whose receipt may still be to come.
	ambiguous bool
	arrived   *Receipt
	timeout   timer
}

// conclusive reports whether the wait is over. "The alert stands" may be an earlier request's receipt.
func (r *awaitedReceipt) conclusive() bool {
	return r.arrived != nil && (!r.ambiguous || !r.arrived.Raised)
}

func (c *Core) awaitReceipt(l *Leg, request *Request) {
	request.ClientID = request.Sender.ClientID()
	request.receipt = &awaitedReceipt{leg: l, kind: request.Kind, clientID: request.ClientID}
	request.receipt.ambiguous = request.Kind == KindCancel && (l.resent || request.stateBefore != legShown)
	c.receipts[request.ClientID] = append(c.receipts[request.ClientID], request.receipt)
}

func (c *Core) requestEnded(awaited *awaitedReceipt, accepted bool) {
	awaited.accepted = accepted
	switch {
	case !accepted:
		removeFrom(c.receipts, awaited.clientID, awaited)
	case awaited.conclusive():
		c.settleReceipt(awaited)
	default:
		// The standard has no such timer, but some servers send no receipts.
		c.timers.set(&awaited.timeout, c.now.Add(c.settings.ReceiptTimeout), func() {
			removeFrom(c.receipts, awaited.clientID, awaited)
			c.settleReceipt(awaited)
			c.review(awaited.leg.alert)
		})
	}
}

// Receipt is the controlling function's answer to an alert or a cancel of ours, which follows its 2xx.
type Receipt struct {
	Service  alert.Service
	ClientID string
	// Recipient and Group may be empty.
	Recipient, Group alert.ID
	// Raised is the receipt's alert-ind.
	Raised bool
}

func (e Receipt) apply(c *Core) {
	c.noteTrafficFrom(MCLink)
	awaited := c.awaiting(e)
	if awaited == nil {
		c.lateReceipt(e)
		return
	}
	awaited.arrived = &e
	if !awaited.conclusive() {
		return
	}
	removeFrom(c.receipts, awaited.clientID, awaited)
	c.timers.stop(&awaited.timeout)
	if awaited.accepted {
		c.settleReceipt(awaited)
		c.review(awaited.leg.alert)
	}
}

func (e Receipt) isAbout(service alert.Service, group alert.ID) bool {
	return e.Service == service && (e.Group == "" || e.Group == group)
}

// awaiting finds the request that a receipt answers. A receipt that says "raised"
// belongs to an alert if any awaits one; only otherwise is it a cancel's refusal.
func (c *Core) awaiting(e Receipt) *awaitedReceipt {
	candidates := c.receipts[e.ClientID]
	if len(candidates) == 0 {
		candidates = c.receipts[e.Recipient.ClientID()]
	}
	kinds := []Kind{KindCancel}
	if e.Raised {
		kinds = slices.Insert(kinds, 0, KindAlert)
	}
	for _, kind := range kinds {
		for _, awaited := range candidates {
			a := awaited.leg.alert
			if awaited.kind == kind && e.isAbout(a.Service, a.Group) {
				return awaited
			}
		}
	}
	return nil
}

// settleReceipt acts on an accepted request's receipt, or on the lack of one.
func (c *Core) settleReceipt(awaited *awaitedReceipt) {
	l, receipt := awaited.leg, awaited.arrived
	note := Note{Kind: Receipted, Request: awaited.kind}
	if receipt == nil {
		note.Kind = NoReceipt
	}
	switch {
	case l.alert.closed:
		return
	case awaited.kind == KindAlert && receipt != nil:
		l.Receipt = ReceiptReceived
	case awaited.kind == KindAlert:
		l.Receipt, note.Detail = cmp.Or(l.Receipt, ReceiptMissing), NoReceiptHint
	case l.State != legCancelAccepted:
		return
	case receipt != nil && receipt.Raised:
		note.Kind, note.Refusal = Refused, alert.Refuse(alert.Refused, "the server's receipt says that the alert stands")
		l.refuse(c, legCancelRefused, KindCancel, note.Refusal)
	default:
		l.cancelConfirmed(c)
	}
	// A missing receipt need not be stored, since a restart assumes that none came.
	if awaited.kind != KindAlert || receipt != nil {
		c.storeAnswersSoon(l.alert)
	}
	c.noteLeg(l, note)
	if c.settingsMayBringReceipt(l) { // They have changed while the receipt was awaited.
		c.tellAgain(l, DoubtSettingsChanged)
	}
}
