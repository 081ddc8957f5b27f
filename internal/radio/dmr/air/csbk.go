package air

import "encoding/binary"

// CSBK is a control signalling block. Those used here are laid out as:
//
//	0 last-block bit and opcode | 1 feature set | 2 argument | 3 zero | 4-6 to | 7-9 from | 10-11 CRC
type CSBK [12]byte

const (
	lastBlock  = 0x80
	opcodeMask = 0x3F
	opAck      = 0x20
	opAlarm    = 0x27
	// ackOfAlarm is the argument of an acknowledgement that answers an alarm.
	ackOfAlarm = 0x80 | opAlarm
	motorola   = 0x10

	crcAt                    = 10
	crcPolynomial, crcDegree = 0x11021, 16
	crcMask                  = 0xA5A5
)

// ID is a radio's or a talkgroup's number, of 24 bits.
type ID uint32

// ReadID reads three bytes.
func ReadID(b []byte) ID { return ID(b[0])<<16 | ID(b[1])<<8 | ID(b[2]) }

// Put writes three bytes.
func (id ID) Put(b []byte) { b[0], b[1], b[2] = byte(id>>16), byte(id>>8), byte(id) }

// Alarm is a radio's emergency alarm.
type Alarm struct {
	Radio, Talkgroup ID
	// Sequence has 4 bits. A radio keeps it through the retries of one alarm.
	Sequence uint8
}

// Ack tells a radio that its alarm has been received.
type Ack struct{ Radio, From ID }

// CSBK codes the alarm.
func (a Alarm) CSBK() CSBK { return newCSBK(opAlarm, a.Sequence&0xF, a.Talkgroup, a.Radio) }

// CSBK codes the acknowledgement.
func (a Ack) CSBK() CSBK { return newCSBK(opAck, ackOfAlarm, a.Radio, a.From) }

// Alarm decodes the block, and reports whether it is an alarm. It accepts any maker's feature
// set, because a missed alarm is worse than a false one.
func (c CSBK) Alarm() (Alarm, bool) {
	return Alarm{Radio: c.from(), Talkgroup: c.to(), Sequence: c[2] & 0xF}, c[0]&opcodeMask == opAlarm
}

// Ack reports whether the block acknowledges an alarm.
func (c CSBK) Ack() (Ack, bool) {
	return Ack{Radio: c.to(), From: c.from()}, c[0]&opcodeMask == opAck && c[2] == ackOfAlarm
}

func (c CSBK) to() ID   { return ReadID(c[4:]) }
func (c CSBK) from() ID { return ReadID(c[7:]) }

func newCSBK(opcode, argument byte, to, from ID) CSBK {
	c := CSBK{lastBlock | opcode, motorola, argument}
	to.Put(c[4:])
	from.Put(c[7:])
	return c.withCRC()
}

// withCRC returns the block with the right CRC.
func (c CSBK) withCRC() CSBK {
	var crc uint32
	for _, b := range c[:crcAt] {
		crc = remainder(crc<<8^uint32(b)<<crcDegree, crcPolynomial, crcDegree)
	}
	binary.BigEndian.PutUint16(c[crcAt:], ^uint16(crc)^crcMask)
	return c
}
