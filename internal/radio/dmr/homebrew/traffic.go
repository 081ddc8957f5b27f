package homebrew

import (
	"encoding/binary"
	"fmt"

	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
)

// Traffic is one burst, heard by a repeater or for it to send:
//
//	0-3 DMRD | 4 sequence | 5-7 source | 8-10 destination | 11-14 repeater | 15 flags
//	16-19 stream | 20-52 burst | 53 bit error rate | 54 signal strength
//
// The last two may be missing. They are not read, and are written as zero.
type Traffic struct {
	Sequence            uint8
	Source, Destination air.ID
	Repeater            uint32
	// Slot is 1 or 2.
	Slot uint8
	// Private is set if the destination is a radio.
	Private bool
	Frame   Frame
	// Stream is new for every CSBK, even a repeated one.
	Stream uint32
	Burst  air.Burst
}

// Frame says what a burst holds. It is the lower six bits of the flags.
type Frame uint8

// FrameCSBK is a data burst whose data type is 3.
const FrameCSBK Frame = 0x23

const (
	trafficWord            = "DMRD"
	shortSize, trafficSize = 53, 55

	flagSlot2, flagPrivate, frameMask = 0x80, 0x40, 0x3F
)

// Marshal implements Datagram.
func (t Traffic) Marshal() []byte {
	data := make([]byte, trafficSize)
	copy(data, trafficWord)
	data[4] = t.Sequence
	t.Source.Put(data[5:])
	t.Destination.Put(data[8:])
	binary.BigEndian.PutUint32(data[11:], t.Repeater)
	data[15] = byte(t.Frame)
	if t.Slot == 2 {
		data[15] |= flagSlot2
	}
	if t.Private {
		data[15] |= flagPrivate
	}
	binary.BigEndian.PutUint32(data[16:], t.Stream)
	copy(data[20:], t.Burst[:])
	return data
}

func unmarshalTraffic(data []byte) (Datagram, error) {
	if len(data) != shortSize && len(data) != trafficSize {
		return nil, fmt.Errorf("a %s datagram has %d or %d bytes, not %d", trafficWord, shortSize, trafficSize, len(data))
	}
	t := Traffic{
		Sequence: data[4], Source: air.ReadID(data[5:]), Destination: air.ReadID(data[8:]), Repeater: binary.BigEndian.Uint32(data[11:]),
		Slot: 1, Private: data[15]&flagPrivate != 0, Frame: Frame(data[15] & frameMask),
		Stream: binary.BigEndian.Uint32(data[16:]), Burst: air.Burst(data[20:]),
	}
	if data[15]&flagSlot2 != 0 {
		t.Slot = 2
	}
	return t, nil
}

// Alarm is the traffic that carries an alarm to its talkgroup. Repeater and Stream are left to the caller.
func Alarm(alarm air.Alarm, slot, colourCode uint8) Traffic {
	return Traffic{Source: alarm.Radio, Destination: alarm.Talkgroup, Slot: slot, Frame: FrameCSBK, Burst: air.Encode(alarm.CSBK(), colourCode)}
}

// AlarmAck is the traffic that carries an acknowledgement to a radio. Repeater and Stream are left to the caller.
func AlarmAck(ack air.Ack, slot, colourCode uint8) Traffic {
	return Traffic{Source: ack.From, Destination: ack.Radio, Slot: slot, Private: true, Frame: FrameCSBK, Burst: air.Encode(ack.CSBK(), colourCode)}
}
