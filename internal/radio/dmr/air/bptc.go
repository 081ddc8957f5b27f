package air

// BPTC(196,96) fills 9 rows of 11 with 3 zero bits and the 96 of a block. Each row, and
// then each column, gains 4 bits that make it a Hamming code word.
const (
	rows, columns         = 13, 15
	dataRows, dataColumns = 9, 11
	padding               = 3

	hamming, hammingDegree = 0b10011, 4 // x^4+x+1

	payloadBits = 2 * halfPayload
	interleave  = 181
	// correctionRounds is ample: a round that can help corrects a bit in every row and column.
	correctionRounds = 5
)

// matrix holds one bit in each cell, row by row.
type matrix [rows * columns]uint8

// line is a row or a column.
type line struct{ first, step, length int }

func row(i int) line    { return line{i * columns, 1, columns} }
func column(i int) line { return line{i, columns, rows} }

// cell returns the index in the matrix of the bit that stands for x^power. The lowest power is at the line's end.
func (l line) cell(power int) int { return l.first + (l.length-1-power)*l.step }

// dataCell is where a bit of the block goes.
func dataCell(bit int) int { return (bit+padding)/dataColumns*columns + (bit+padding)%dataColumns }

func newMatrix(block CSBK) *matrix {
	var m matrix
	for bit := range 8 * len(block) {
		m[dataCell(bit)] = block[bit/8] >> (7 - bit%8) & 1
	}
	for i := range dataRows {
		m.addParity(row(i))
	}
	for i := range columns {
		m.addParity(column(i))
	}
	return &m
}

func (m *matrix) block() (block CSBK) {
	for bit := range 8 * len(block) {
		block[bit/8] |= m[dataCell(bit)] << (7 - bit%8)
	}
	return block
}

// syndrome is zero for a code word.
func (m *matrix) syndrome(l line) uint32 {
	var word uint32
	for power := range l.length {
		word |= uint32(m[l.cell(power)]) << power
	}
	return remainder(word, hamming, hammingDegree)
}

// addParity fills in the check bits of a line.
func (m *matrix) addParity(l line) {
	check := m.syndrome(l)
	for power := range hammingDegree {
		m[l.cell(power)] = uint8(check >> power & 1)
	}
}

// correct corrects bit errors, and reports whether every row and column is then a code word.
func (m *matrix) correct() bool {
	for range correctionRounds {
		intact := true
		for i := range columns {
			intact = m.correctLine(column(i)) && intact
		}
		for i := range rows {
			intact = m.correctLine(row(i)) && intact
		}
		if intact {
			return true
		}
	}
	return false
}

// correctLine flips the one bit, if there is one, that explains a line's syndrome.
func (m *matrix) correctLine(l line) (wasIntact bool) {
	syndrome := m.syndrome(l)
	for power := 0; syndrome != 0 && power < l.length; power++ {
		if remainder(1<<power, hamming, hammingDegree) == syndrome {
			m[l.cell(power)] ^= 1
		}
	}
	return syndrome == 0
}

// position is where a cell goes in the burst. The cells follow one unused bit.
func position(cell int) int {
	at := (cell + 1) * interleave % payloadBits
	if at >= halfPayload {
		at += secondPayloadAt - halfPayload
	}
	return at
}

func (b *Burst) putMatrix(m *matrix) {
	for cell, bit := range m {
		b.put(position(cell), 1, uint64(bit))
	}
}

func (b *Burst) matrix() *matrix {
	var m matrix
	for cell := range m {
		m[cell] = uint8(b.get(position(cell), 1))
	}
	return &m
}
