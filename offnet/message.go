package offnet

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/lmr-iwf/iwf/alert"
)

// MessageType is one of the four emergency alert messages.
type MessageType uint8

// The messages, in the order in which every service numbers them.
const (
	TypeAlert MessageType = iota
	TypeAlertAck
	TypeCancel
	TypeCancelAck
)

// String returns the message's name in the standard.
func (t MessageType) String() string {
	switch t {
	case TypeAlert:
		return "GROUP EMERGENCY ALERT"
	case TypeAlertAck:
		return "GROUP EMERGENCY ALERT ACK"
	case TypeCancel:
		return "GROUP EMERGENCY ALERT CANCEL"
	case TypeCancelAck:
		return "GROUP EMERGENCY ALERT CANCEL ACK"
	}
	return fmt.Sprintf("message type %d", uint8(t))
}

// Message is the whole payload of one datagram (TS 24.282 15.1.14 to 15.1.17):
//
//	[carrier] type group user            organisation [location]   ALERT
//	[carrier] type group user sender                               the others
//
// IDs are LV-E: two octets of length, then the value. Optional elements are
// TLV-E: the same after an identifier octet (IEI).
type Message struct {
	Service alert.Service
	Type    MessageType
	Group   alert.ID
	// User is the originating user: the one in emergency.
	User alert.ID
	// Sender is who acknowledges or cancels. An ALERT and an MCData CANCEL have
	// no place for it, and in an MCVideo CANCEL it may be empty.
	Sender alert.ID
	// Organization is in an ALERT only. Only MCData can leave it out.
	Organization string
	// Location is the content of an ALERT's user location element, or nil.
	// See [EncodeLocation] and [DecodeLocation].
	Location []byte
}

// The elements' names in errors.
const (
	fieldType         = "message type"
	fieldGroup        = "group ID"
	fieldUser         = "originating user ID"
	fieldSender       = "sending user ID"
	fieldOrganization = "organisation name"
	fieldLocation     = "user location"
)

// Encode returns the message in its service's coding.
func (m Message) Encode() ([]byte, error) {
	c, known := codings[m.Service]
	if !known || m.Type > TypeCancelAck {
		return nil, fmt.Errorf("service %q has no %v", m.Service, m.Type)
	}
	const framing = 16
	w := writer{data: make([]byte, 0, framing+len(m.Group)+len(m.User)+len(m.Sender)+len(m.Organization)+len(m.Location))}
	if c.carrier != 0 {
		w.data = append(w.data, c.carrier)
	}
	w.data = append(w.data, c.alertType+byte(m.Type))
	w.mandatory(fieldGroup, string(m.Group))
	w.mandatory(fieldUser, string(m.User))
	sender := c.sender(m.Type)
	if sender == always || sender == sometimes && m.Sender != "" {
		w.mandatory(fieldSender, string(m.Sender))
	}
	if m.Type == TypeAlert {
		if c.organizationIEI == 0 {
			w.mandatory(fieldOrganization, m.Organization)
		} else {
			w.optional(fieldOrganization, c.organizationIEI, m.Organization)
		}
		w.optional(fieldLocation, c.locationIEI, string(m.Location))
	}
	if w.err != nil {
		return nil, fmt.Errorf("%s %v: %w", m.Service, m.Type, w.err)
	}
	return w.data, nil
}

// writer appends elements until one does not fit.
type writer struct {
	data []byte
	err  error
}

func (w *writer) mandatory(field, value string) {
	switch {
	case w.err != nil:
	case value == "":
		w.err = fmt.Errorf("%s is empty", field)
	case len(value) > math.MaxUint16:
		w.err = fmt.Errorf("%s has %d octets, and at most %d fit", field, len(value), math.MaxUint16)
	default:
		w.data = append(binary.BigEndian.AppendUint16(w.data, uint16(len(value))), value...)
	}
}

func (w *writer) optional(field string, iei byte, value string) {
	if value != "" {
		w.data = append(w.data, iei)
		w.mandatory(field, value)
	}
}
