package air

import "math/bits"

const (
	dataTypeCSBK = 3
	// golay generates the (23,12) Golay code: x^11+x^10+x^6+x^5+x^4+x^2+1. That code has two
	// generators, and this is the one that gives the known slot type of colour code 1.
	golay, golayDegree = 0xC75, 11
	// golayCorrectable is how many wrong bits can be corrected in code words that differ in eight.
	golayCorrectable = 3
)

// encodeSlotType makes 20 bits of a colour code and a data type: those 8, 11 of Golay, and even parity.
func encodeSlotType(value uint8) uint32 {
	word := uint32(value) << golayDegree
	word |= remainder(word, golay, golayDegree)
	return word<<1 | uint32(bits.OnesCount32(word)&1)
}

func decodeSlotType(word uint32) (value uint8, ok bool) {
	for candidate := range 256 {
		if bits.OnesCount32(word^encodeSlotType(uint8(candidate))) <= golayCorrectable {
			return uint8(candidate), true
		}
	}
	return 0, false
}
