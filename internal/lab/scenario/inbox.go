package scenario

import (
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
)

// orderKey is shared by the messages whose order counts, such as one user's alerts and cancels in one group.
type orderKey struct{ topic, subject, group string }

// arrival is a message that has reached a side, and that no step has claimed.
type arrival struct {
	side   alert.Side
	key    orderKey
	fields fields
	// outOfOrder is set once a step has claimed a later message with the same key.
	outOfOrder bool
}

// inbox holds the arrivals, oldest first. It is safe for concurrent use.
type inbox struct {
	mu       sync.Mutex
	arrivals []arrival
}

func (in *inbox) add(side alert.Side, key orderKey, message fields) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.arrivals = append(in.arrivals, arrival{side: side, key: key, fields: message})
}

// claim takes the oldest message that matches and is in order. It returns nil if there is none.
func (in *inbox) claim(side alert.Side, want pattern) fields {
	in.mu.Lock()
	defer in.mu.Unlock()
	i := slices.IndexFunc(in.arrivals, func(a arrival) bool { return a.side == side && !a.outOfOrder && want.matches(a.fields) })
	if i < 0 {
		return nil
	}
	claimed := in.arrivals[i]
	for j, earlier := range in.arrivals[:i] {
		if earlier.side == side && earlier.key == claimed.key {
			in.arrivals[j].outOfOrder = true
		}
	}
	in.arrivals = slices.Delete(in.arrivals, i, i+1)
	return claimed.fields
}

func (in *inbox) unclaimed(side alert.Side) (messages []fields) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, a := range in.arrivals {
		if a.side == side {
			messages = append(messages, a.fields)
		}
	}
	return messages
}
