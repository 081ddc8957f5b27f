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

// tally is what the far sides have heard. Each alert has a user of its own.
type tally struct {
	mu    sync.Mutex
	fates map[alert.ID]*fate
	// strays are messages that came back to their origin, or that nobody sent.
	strays [2][]alert.ID
}

type fate struct {
	direction direction
	alerts    int
	showing   bool
	// mayEnd is set once the user cancels, and cutShort if the far side had a cancel before that.
	mayEnd, cutShort bool
}

func newTally() *tally { return &tally{fates: map[alert.ID]*fate{}} }

func (t *tally) raising(user alert.ID, to direction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fates[user] = &fate{direction: to}
}

func (t *tally) cancelling(user alert.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fates[user].mayEnd = true
}

func (t *tally) heard(at direction, user alert.ID, raised bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.fates[user]
	if f == nil || f.direction != at {
		t.strays[at] = append(t.strays[at], user)
		return
	}
	if f.showing = raised; raised {
		f.alerts++
	} else if !f.mayEnd {
		f.cutShort = true
	}
}

// count is the outcome in one direction, once every alert has been cancelled.
type count struct {
	sent, duplicated   int
	lost, stuck, stray []alert.ID
}

type counts [2]count

func (t *tally) count() (all counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	all[toMC].stray, all[toLMR].stray = t.strays[toMC], t.strays[toLMR]
	for user, f := range t.fates {
		c := &all[f.direction]
		if c.sent++; f.alerts > 1 {
			c.duplicated++
		}
		if f.alerts == 0 || f.cutShort {
			c.lost = append(c.lost, user)
		} else if f.showing {
			c.stuck = append(c.stuck, user)
		}
	}
	return all
}

func (c count) faulty() []alert.ID { return slices.Concat(c.lost, c.stuck, c.stray) }

func (c counts) settled() bool { return len(c[toMC].faulty())+len(c[toLMR].faulty()) == 0 }

func (c count) String() string {
	text := fmt.Sprintf("%d sent, %d lost, %d stuck, %d stray, %d duplicated", c.sent, len(c.lost), len(c.stuck), len(c.stray), c.duplicated)
	if faulty := c.faulty(); len(faulty) > 0 {
		text += fmt.Sprint("; see ", faulty[:min(len(faulty), 5)])
	}
	return text
}

func TestTheTallyTellsEachFateApart(t *testing.T) {
	tally := newTally()
	// a is an alert at the far side and c a cancel. At | the user cancels.
	for user, story := range map[alert.ID]string{"fine": "a|c", "twice": "aa|c", "unheard": "|c", "early": "ac|", "revived": "a|ca"} {
		tally.raising(user, toMC)
		for _, event := range story {
			if event == '|' {
				tally.cancelling(user)
			} else {
				tally.heard(toMC, user, event == 'a')
			}
		}
	}
	tally.heard(toLMR, "fine", true)
	got := tally.count()
	assert.False(t, got.settled())
	assert.ElementsMatch(t, []alert.ID{"unheard", "early"}, got[toMC].lost)
	assert.Equal(t, []alert.ID{"revived"}, got[toMC].stuck)
	assert.Equal(t, 2, got[toMC].duplicated)
	assert.Equal(t, []alert.ID{"fine"}, got[toLMR].stray)
}
