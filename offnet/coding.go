package offnet

import "github.com/lmr-iwf/iwf/alert"

// coding is all that differs between the services.
type coding struct {
	// carrier is the MONP carrier octet that comes first, or 0 for none.
	carrier byte
	// alertType is the ALERT's type octet. The other three messages follow it.
	alertType byte
	// securityBits, in the type octet, mark a protected or authenticated message.
	securityBits byte
	// otherTypes are the service's calls and short data, which share the port.
	otherTypes []octetRange
	// An IEI is the identifier octet of an optional element. organizationIEI is 0 where the organisation is mandatory.
	organizationIEI byte
	locationIEI     byte
	cancelSender    presence
}

var codings = map[alert.Service]*coding{
	alert.MCPTT: {
		alertType: 0x11, otherTypes: []octetRange{{0x01, 0x10}},
		locationIEI: 0x78, cancelSender: always,
	},
	alert.MCVideo: {
		carrier: 0x16, alertType: 0x8F, otherTypes: []octetRange{{0x81, 0x8E}, {0x93, 0x96}},
		locationIEI: 0x78, cancelSender: sometimes, // Sources disagree on whether a CANCEL names its sender.
	},
	alert.MCData: { // TS 24.282 15.1.14 to 15.1.17, 15.2.2
		carrier: 0x15, alertType: 0x11, securityBits: 0xC0, otherTypes: []octetRange{{0x07, 0x08}},
		organizationIEI: 0x7F, locationIEI: 0x7E, cancelSender: never,
	},
}

// presence says whether a message has an element.
type presence uint8

const (
	never presence = iota
	sometimes
	always
)

type octetRange struct{ first, last byte }

// sender says whether a message has the sending user ID.
func (c *coding) sender(t MessageType) presence {
	switch t {
	case TypeAlert:
		return never
	case TypeCancel:
		return c.cancelSender
	default:
		return always
	}
}

// messageType says which alert message a type octet names, if any.
func (c *coding) messageType(octet byte) (MessageType, bool) {
	t := MessageType(octet&^c.securityBits - c.alertType)
	return t, t <= TypeCancelAck
}

func (c *coding) isOtherTraffic(octet byte) bool {
	octet &^= c.securityBits
	for _, types := range c.otherTypes {
		if octet >= types.first && octet <= types.last {
			return true
		}
	}
	return false
}
