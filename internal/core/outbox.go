package core

import "github.com/lmr-iwf/iwf/alert"

const (
	maxWaitingReceipts = 8
	maxReceiptAttempts = 10
)

// outbox holds the receipts that the gateway, as controlling function, owes one
// member. They are not stored: a client that gets none repeats its request.
type outbox struct {
	courier
	member   alert.ID
	receipts []*Request
}

// receiptFor returns the receipt for a request from a place, or nil if none is owed.
func receiptFor(from Place, kind Kind, about Facts, clientID string) *Request {
	if from.Member == "" {
		return nil
	}
	return &Request{Place: from, Alert: about, ClientID: clientID, Status: Status{Request: kind}}
}

func (c *Core) sendReceipt(receipt *Request) {
	member := receipt.Place.Member
	box := c.outboxes[member]
	if box == nil {
		box = &outbox{member: member}
		box.courier = courier{errand: box, link: c.links.to(receipt.Place)}
		c.outboxes[member] = box
	}
	if len(box.receipts) == maxWaitingReceipts {
		box.receipts = box.receipts[:maxWaitingReceipts-1] // The latest says how things stand.
	}
	box.receipts = append(box.receipts, receipt)
	c.poke(&box.courier)
}

func (b *outbox) due(*Core) Kind {
	if len(b.receipts) == 0 {
		return nothing
	}
	return KindReceipt
}

func (b *outbox) gate() uint64 { return 0 }

func (b *outbox) depart(_ *Core, request *Request) {
	receipt := b.receipts[0]
	request.Place, request.Alert, request.ClientID, request.Status = receipt.Place, receipt.Alert, receipt.ClientID, receipt.Status
}

func (b *outbox) land(c *Core, o Outcome) {
	note := o.note()
	note.Alert = o.Request.Alert
	if o.temporary() && o.Request.Attempt >= maxReceiptAttempts {
		note.Kind = Abandoned
		c.forgetFailures(&b.courier)
	}
	c.note(note)
	if note.Kind == Retrying {
		return
	}
	if b.receipts = b.receipts[1:]; len(b.receipts) == 0 {
		delete(c.outboxes, b.member)
	}
}
