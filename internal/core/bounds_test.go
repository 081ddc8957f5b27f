package core_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARefusedCancelIsTriedEveryMinuteForADay(t *testing.T) {
	s := newStage(t)
	s.play("always ok mc lmr/county", "radio alert tg=102", "always refuses mc", "radio cancel", "wait 1h")
	assert.Equal(t, 60, strings.Count(s.play("wait 1h"), "mc <- cancel"))
	assert.Equal(t, 1, s.core.Open())

	assert.Contains(t, s.play("wait 22h"), "A1 abandoned on mc")
	assert.Zero(t, s.core.Open())
	assert.Empty(t, s.play("wait 1h"))
}

func TestTheLinkToAMemberIsFreedOnceItIsUnused(t *testing.T) {
	s := newStage(t)
	links := func() int { return reflect.ValueOf(s.core).Elem().FieldByName("links").FieldByName("byName").Len() }
	s.fleet.Groups[len(s.fleet.Groups)-1].Members = nil // Anyone may affiliate.
	s.play("reload", "always ok lmr/county", "radio alert tg=104", "radio cancel")
	before := links()
	for i := range 50 {
		member := fmt.Sprint("visitor", i)
		s.play("always ok "+member, "server join group=ours user="+member, "radio alert tg=104")
		require.Greater(t, links(), before)
		s.play("radio cancel", "server leave group=ours user="+member)
		require.LessOrEqual(t, links(), before+1, "only the MC server's own link may have been added")
	}
}

func TestAFloodOfUnroutableAlertsHidesNeitherAKnownRadioNorAnotherLink(t *testing.T) {
	s := newStage(t)
	for unit := range 1000 {
		s.play(fmt.Sprintf("radio alert tg=999 unit=%d", 50_000+unit))
	}
	counts := s.core.Summary().Counts
	assert.Equal(t, 200, counts.TurnedAway)
	assert.Equal(t, 800, counts.TurnedAwayUnlisted)

	assert.Contains(t, s.play("radio alert tg=999 unit=1001"), "turned_away")
	assert.Contains(t, s.play("radio alert tg=999 system=state unit=5"), "turned_away")
	assert.Contains(t, s.play("server alert group=nowhere"), "turned_away")
	s.play("wait 1s", "restart")
	assert.Equal(t, 203, s.core.Summary().Counts.TurnedAway)
}
