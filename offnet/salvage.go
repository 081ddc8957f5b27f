package offnet

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
)

// turnedAwayEvent returns what a refused datagram says, if it is a device's ALERT, or a
// well-formed CANCEL that may withdraw one.
func turnedAwayEvent(datagram Datagram) (event Event, found bool) {
	if datagram.Relayed {
		return Event{}, false
	}
	message, err := Decode(datagram.Payload)
	if err == nil {
		found = message.Type == TypeAlert || message.Type == TypeCancel
	} else {
		message, found = salvageAlert(datagram.Payload)
	}
	if !found {
		return Event{}, false
	}
	return eventOf(message, Group{Service: message.Service, ID: message.Group, Address: datagram.Address}, false), true
}

// salvageAlert reads what it can of a datagram that Decode refuses, if that is recognisably
// an ALERT. One type octet is too little for that, since noise can begin with any.
func salvageAlert(datagram []byte) (m Message, isAlert bool) {
	service, r := guessService(datagram)
	c, hasCarrier := codings[service], r.offset > 0
	octet := r.octet(fieldType)
	t, known := c.messageType(octet)
	if r.err != nil || !known || t != TypeAlert {
		return Message{}, false
	}
	group, user := r.value(fieldGroup), r.value(fieldUser)
	m = Message{Service: service, Type: TypeAlert}
	// An ID that cannot be used stays empty.
	m.Group, _ = alert.ParseID(string(group))
	m.User, _ = alert.ParseID(string(user))
	if octet&c.securityBits != 0 {
		return m, hasCarrier || cmp.Or(m.Group, m.User) != "" // The rest may be ciphertext.
	}
	if c.organizationIEI == 0 {
		m.Organization = string(r.value(fieldOrganization))
	}
	wellFramed := r.err == nil && len(group) > 0 && len(user) > 0
	r.optionalElements(c, &m)
	return m, wellFramed || cmp.Or(m.Group, m.User) != ""
}

// guessService returns the service that a datagram looks like, and a reader at its type octet.
func guessService(datagram []byte) (alert.Service, reader) {
	r := reader{data: datagram}
	first, _ := r.peek()
	if service, found := serviceOfCarrier(first); found {
		return service, reader{data: datagram, offset: carrierSize(datagram)}
	}
	switch {
	case first == codings[alert.MCVideo].alertType:
		return alert.MCVideo, r
	case first&codings[alert.MCData].securityBits != 0 || continuesAsMCData(r):
		return alert.MCData, r
	}
	return alert.MCPTT, r
}
