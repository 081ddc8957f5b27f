package mapping

import (
	"hash/maphash"
	"math/bits"

	"github.com/lmr-iwf/iwf/alert"
)

// idIndex finds each user's first row by MC ID. It is an open-addressed hash table that
// leaves the keys in the rows: for a million users it takes 8 MiB, where a map takes 50.
type idIndex struct {
	// slots holds a row's index plus one, or 0 if free. At most half are taken.
	slots []int32
	count int
}

var idSeed = maphash.MakeSeed()

// slot gives the slot that holds an ID, or else the free one that would.
func (x *idIndex) slot(users []userEntry, id alert.ID) *int32 {
	mask := uint64(len(x.slots) - 1)
	for i := maphash.String(idSeed, string(id)); ; i++ {
		if slot := &x.slots[i&mask]; *slot == 0 || users[*slot-1].id == id {
			return slot
		}
	}
}

func (x *idIndex) find(users []userEntry, id alert.ID) (index int32, found bool) {
	if x.count == 0 {
		return 0, false
	}
	taken := *x.slot(users, id)
	return taken - 1, taken != 0
}

// add takes an ID that is not yet in the index.
func (x *idIndex) add(users []userEntry, id alert.ID, index int32) {
	x.reserve(users, 1)
	*x.slot(users, id) = index + 1
	x.count++
}

// reserve makes room for more IDs.
func (x *idIndex) reserve(users []userEntry, more int) {
	needed := 2 * (x.count + more)
	if needed <= len(x.slots) {
		return
	}
	old := x.slots
	x.slots = make([]int32, 1<<bits.Len(uint(needed-1)))
	for _, taken := range old {
		if taken != 0 {
			*x.slot(users, users[taken-1].id) = taken
		}
	}
}
