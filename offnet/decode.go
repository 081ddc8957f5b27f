package offnet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
)

// ErrOtherTraffic is a call or short data message. It shares the port and is no fault.
var ErrOtherTraffic = errors.New("a call or short data message, not an emergency alert message")

// Identifiers from which an unknown element's size can be told, as in TS 24.007.
const (
	firstTLVE     = 0x78
	firstOneOctet = 0x80
)

// Decode reads one datagram, and keeps no reference to it. The error is
// [ErrOtherTraffic], or else an [*alert.Refusal] that names the field and its
// offset: [alert.Unsupported] for protected MCData, otherwise [alert.Malformed].
//
// Once the mandatory elements are good, nothing after them costs the message.
// MCData without its carrier octet is recognised where it cannot be MCPTT; its
// acknowledgements are the same octets as MCPTT's, and are read as those.
func Decode(datagram []byte) (Message, error) {
	if len(datagram) == 0 {
		return Message{}, malformed(fieldType, 0, "the datagram is empty")
	}
	if service, found := serviceOfCarrier(datagram[0]); found {
		return decodeAs(service, reader{data: datagram, offset: carrierSize(datagram)})
	}
	return decodeBare(datagram)
}

func serviceOfCarrier(octet byte) (alert.Service, bool) {
	for _, service := range alert.Services() {
		if octet != 0 && octet == codings[service].carrier {
			return service, true
		}
	}
	return "", false
}

// carrierSize returns the number of octets before the message type. It allows for a length after
// the carrier octet, since only one source says that there is none.
// Below 0x1100 a length cannot be an alert's type octet.
func carrierSize(datagram []byte) int {
	rest := len(datagram) - 3
	if rest > 0 && rest < 0x1100 && int(binary.BigEndian.Uint16(datagram[1:])) == rest {
		return 3
	}
	return 1
}

// decodeBare reads a datagram that has no carrier octet.
func decodeBare(datagram []byte) (Message, error) {
	r, octet := reader{data: datagram}, datagram[0]
	video, data := codings[alert.MCVideo], codings[alert.MCData]
	if _, isAlert := video.messageType(octet); isAlert {
		return Message{}, alert.Refuse(alert.Unsupported, "%s at offset 0: 0x%02X is MCVideo or authenticated MCData without a carrier octet", fieldType, octet)
	}
	if video.isOtherTraffic(octet) {
		return Message{}, ErrOtherTraffic
	}
	if octet&data.securityBits != 0 {
		return decodeAs(alert.MCData, r)
	}
	message, err := decodeAs(alert.MCPTT, r)
	if err != nil && continuesAsMCData(r) {
		return decodeAs(alert.MCData, r)
	}
	return message, err
}

// continuesAsMCData tells MCData from damaged MCPTT by what follows the first two IDs.
func continuesAsMCData(r reader) bool {
	c := codings[alert.MCData]
	t, _ := c.messageType(r.octet(fieldType))
	r.value(fieldGroup)
	r.value(fieldUser)
	if r.err != nil || c.sender(t) != never {
		return false
	}
	next, more := r.peek()
	return !more || t == TypeAlert && (next == c.organizationIEI || next == c.locationIEI)
}

func decodeAs(service alert.Service, r reader) (Message, error) {
	c := codings[service]
	m := Message{Service: service, Type: r.messageType(c)}
	m.Group = r.id(fieldGroup)
	m.User = r.id(fieldUser)
	next, more := r.peek()
	sender := c.sender(m.Type)
	if sender == always || sender == sometimes && more && next < firstTLVE {
		m.Sender = r.id(fieldSender)
	}
	if m.Type == TypeAlert && c.organizationIEI == 0 {
		m.Organization = string(r.value(fieldOrganization))
	}
	if r.err != nil {
		return Message{}, r.err
	}
	if m.Type == TypeAlert {
		r.optionalElements(c, &m)
	}
	return m, nil
}

// reader takes elements from a datagram. After its first error it takes no more.
type reader struct {
	data   []byte
	offset int
	err    error
}

func malformed(field string, offset int, format string, args ...any) error {
	return alert.Refuse(alert.Malformed, "%s at offset %d: %s", field, offset, fmt.Sprintf(format, args...))
}

func (r *reader) peek() (octet byte, ok bool) {
	if r.err != nil || r.offset == len(r.data) {
		return 0, false
	}
	return r.data[r.offset], true
}

func (r *reader) octet(field string) byte {
	octet, ok := r.peek()
	if ok {
		r.offset++
	} else if r.err == nil {
		r.err = malformed(field, r.offset, "the datagram ends before it")
	}
	return octet
}

func (r *reader) messageType(c *coding) MessageType {
	start := r.offset
	octet := r.octet(fieldType)
	t, isAlert := c.messageType(octet)
	switch {
	case r.err != nil:
	case c.isOtherTraffic(octet):
		r.err = ErrOtherTraffic
	case !isAlert:
		r.err = malformed(fieldType, start, "0x%02X is not a known type", octet)
	case octet&c.securityBits != 0:
		r.err = alert.Refuse(alert.Unsupported, "%s at offset %d: 0x%02X is a protected or authenticated %v (TS 33.180)", fieldType, start, octet, t)
	}
	return t
}

// value reads an LV-E.
func (r *reader) value(field string) []byte {
	if r.err != nil {
		return nil
	}
	rest := r.data[r.offset:]
	if len(rest) < 2 {
		r.err = malformed(field, r.offset, "the datagram ends before its length")
		return nil
	}
	length, rest := int(binary.BigEndian.Uint16(rest)), rest[2:]
	if length > len(rest) {
		r.err = malformed(field, r.offset, "its length is %d, but the datagram has only %d more", length, len(rest))
		return nil
	}
	r.offset += 2 + length
	return rest[:length]
}

func (r *reader) id(field string) alert.ID {
	start := r.offset
	value := r.value(field)
	if r.err != nil {
		return ""
	}
	id, err := alert.ParseID(string(value))
	if err != nil {
		r.err = malformed(field, start, "%v", err)
	}
	return id
}

// optionalElements reads the optional elements in any order, and the first copy that has content
// wins. It stops at an element that is cut short or whose size it cannot tell.
func (r *reader) optionalElements(c *coding, m *Message) {
	for {
		iei, ok := r.peek()
		if !ok || iei < firstTLVE {
			return
		}
		r.offset++
		if iei >= firstOneOctet {
			continue
		}
		value := r.value("optional element")
		switch {
		case len(value) == 0:
		case iei == c.organizationIEI && m.Organization == "":
			m.Organization = string(value)
		case iei == c.locationIEI && m.Location == nil:
			m.Location = bytes.Clone(value)
		}
	}
}
