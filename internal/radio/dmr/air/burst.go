// Package air codes the DMR control blocks (CSBKs) that carry an emergency alarm and
// its acknowledgement. It has no sockets. docs/dmr.md says which of this is unverified.
package air

import "errors"

// Burst is what one time slot carries. Its 264 bits, the highest first, are:
//
//	98 payload | 10 slot type | 48 sync | 10 slot type | 98 payload
type Burst [33]byte

const (
	halfPayload  = 98
	halfSlotType = 10
	syncBits     = 48

	firstSlotTypeAt  = halfPayload
	syncAt           = firstSlotTypeAt + halfSlotType
	secondSlotTypeAt = syncAt + syncBits
	secondPayloadAt  = secondSlotTypeAt + halfSlotType

	// dataSync is the pattern that a radio sends with data.
	dataSync = 0xD5D7F77FD757
)

// The ways in which a burst can be damaged.
var (
	ErrSlotType = errors.New("the slot type is damaged, or is not that of a CSBK")
	ErrPayload  = errors.New("the payload has more errors than BPTC can mend")
	ErrCRC      = errors.New("the CSBK's CRC is wrong")
)

// Encode puts a block in a burst. A colour code is from 0 to 15.
func Encode(block CSBK, colourCode uint8) Burst {
	var b Burst
	slotType := uint64(encodeSlotType(colourCode<<4 | dataTypeCSBK))
	b.put(firstSlotTypeAt, halfSlotType, slotType>>halfSlotType)
	b.put(syncAt, syncBits, dataSync)
	b.put(secondSlotTypeAt, halfSlotType, slotType)
	b.putMatrix(newMatrix(block))
	return b
}

// Decode corrects the bit errors that it can. It ignores the sync, which holds no data.
func Decode(b Burst) (block CSBK, colourCode uint8, err error) {
	slotType, ok := decodeSlotType(b.get(firstSlotTypeAt, halfSlotType)<<halfSlotType | b.get(secondSlotTypeAt, halfSlotType))
	if !ok || slotType&0xF != dataTypeCSBK {
		return CSBK{}, 0, ErrSlotType
	}
	m := b.matrix()
	corrected := m.correct()
	if !corrected {
		return CSBK{}, 0, ErrPayload
	}
	block = m.block()
	if block != block.withCRC() {
		return CSBK{}, 0, ErrCRC
	}
	return block, slotType >> 4, nil
}

// put writes the lowest width bits of a value. Those bits of the burst must still be zero.
func (b *Burst) put(at, width int, value uint64) {
	for i := range width {
		b[(at+i)/8] |= byte(value>>(width-1-i)&1) << (7 - (at+i)%8)
	}
}

func (b *Burst) get(at, width int) (value uint32) {
	for i := at; i < at+width; i++ {
		value = value<<1 | uint32(b[i/8]>>(7-i%8)&1)
	}
	return value
}

// remainder divides one polynomial over GF(2) by another of the given degree.
func remainder(dividend, divisor uint32, degree int) uint32 {
	for shift := 31 - degree; shift >= 0; shift-- {
		if dividend>>(shift+degree)&1 == 1 {
			dividend ^= divisor << shift
		}
	}
	return dividend
}
