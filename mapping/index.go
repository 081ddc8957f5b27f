package mapping

import (
	"hash/maphash"
	"math/bits"

	"github.com/lmr-iwf/iwf/alert"
)

// idIndex finds each user's first row by MC ID. It is an open-addressed hash table that
// leaves the keys in the rows: for a million users it takes a third of a map's memory.
type idIndex struct {
	// slots is at most half full, and its length is a power of two.
	slots []idSlot
	count int
}

// idSlot is free if its hash is 0.
type idSlot struct {
	hash uint32
	row  int32
}

var idSeed = maphash.MakeSeed()

func hashOf(id alert.ID) uint32 { return max(1, uint32(maphash.String(idSeed, string(id)))) }

func (x *idIndex) at(position uint32) *idSlot { return &x.slots[position&uint32(len(x.slots)-1)] }

func (x *idIndex) find(users []userEntry, id alert.ID) (row int32, found bool) {
	if x.count == 0 {
		return 0, false
	}
	hash := hashOf(id)
	for i := hash; x.at(i).hash != 0; i++ {
		if slot := x.at(i); slot.hash == hash && users[slot.row].id == id {
			return slot.row, true
		}
	}
	return 0, false
}

// add takes an ID that is not yet in the index.
func (x *idIndex) add(id alert.ID, row int32) {
	x.reserve(1)
	x.put(idSlot{hashOf(id), row})
	x.count++
}

func (x *idIndex) put(slot idSlot) {
	i := slot.hash
	for x.at(i).hash != 0 {
		i++
	}
	*x.at(i) = slot
}

// reserve makes room for more IDs.
func (x *idIndex) reserve(more int) {
	needed := 2 * (x.count + more)
	if needed <= len(x.slots) {
		return
	}
	old := x.slots
	x.slots = make([]idSlot, 1<<bits.Len(uint(needed-1)))
	for _, slot := range old {
		if slot.hash != 0 {
			x.put(slot)
		}
	}
}
