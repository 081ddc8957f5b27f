package chaos_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
)

type direction int

const (
	toMC direction = iota
	toLMR
)

// tally records what the MC server and the radios have received. Each alert has a user of its own.
type tally struct {
	mu    sync.Mutex
	users map[alert.ID]*userRecord
	// unexpected lists, for each direction, the users of messages that came back to their origin
	// or that nobody sent.
	unexpected [2][]alert.ID
}

// userRecord is what has become of one user's alert at its destination.
type userRecord struct {
	direction direction
	alerts    int
	showing   bool
	// cancelSent is set once the user cancels, and cancelledEarly if a cancel arrived before that.
	cancelSent, cancelledEarly bool
}

func newTally() *tally { return &tally{users: map[alert.ID]*userRecord{}} }

func (t *tally) raising(user alert.ID, to direction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.users[user] = &userRecord{direction: to}
}

func (t *tally) cancelling(user alert.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.users[user].cancelSent = true
}

func (t *tally) received(at direction, user alert.ID, raised bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	record := t.users[user]
	if record == nil || record.direction != at {
		t.unexpected[at] = append(t.unexpected[at], user)
		return
	}
	record.showing = raised
	if raised {
		record.alerts++
	} else if !record.cancelSent {
		record.cancelledEarly = true
	}
}

// count is the outcome in one direction, once every alert has been cancelled.
type count struct {
	sent, duplicated        int
	lost, stuck, unexpected []alert.ID
}

type counts [2]count

func (t *tally) count() (all counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	all[toMC].unexpected, all[toLMR].unexpected = t.unexpected[toMC], t.unexpected[toLMR]
	for user, record := range t.users {
		c := &all[record.direction]
		c.sent++
		if record.alerts > 1 {
			c.duplicated++
		}
		if record.alerts == 0 || record.cancelledEarly {
			c.lost = append(c.lost, user)
		} else if record.showing {
			c.stuck = append(c.stuck, user)
		}
	}
	return all
}

func (c count) faulty() []alert.ID { return slices.Concat(c.lost, c.stuck, c.unexpected) }

func (c counts) faultless() bool { return len(c[toMC].faulty())+len(c[toLMR].faulty()) == 0 }

func (c count) String() string {
	text := fmt.Sprintf("%d sent, %d lost, %d stuck, %d stray, %d duplicated", c.sent, len(c.lost), len(c.stuck), len(c.unexpected), c.duplicated)
	faulty := c.faulty()
	if len(faulty) > 0 {
		text += fmt.Sprint("; see ", faulty[:min(len(faulty), 5)])
	}
	return text
}

func TestTheTallyTellsTheOutcomesApart(t *testing.T) {
	tally := newTally()
	// a is an alert at the destination and c a cancel. At | the user cancels.
	for user, events := range map[alert.ID]string{"fine": "a|c", "twice": "aa|c", "unheard": "|c", "early": "ac|", "revived": "a|ca"} {
		tally.raising(user, toMC)
		for _, event := range events {
			if event == '|' {
				tally.cancelling(user)
			} else {
				tally.received(toMC, user, event == 'a')
			}
		}
	}
	tally.received(toLMR, "fine", true)
	got := tally.count()
	assert.False(t, got.faultless())
	assert.ElementsMatch(t, []alert.ID{"unheard", "early"}, got[toMC].lost)
	assert.Equal(t, []alert.ID{"revived"}, got[toMC].stuck)
	assert.Equal(t, 2, got[toMC].duplicated)
	assert.Equal(t, []alert.ID{"fine"}, got[toLMR].unexpected)
}
