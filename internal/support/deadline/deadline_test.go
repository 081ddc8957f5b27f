package deadline

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAQueueAgreesWithASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	anyTime := func() time.Time { return time.Unix(random.Int64N(20), 0) }
	var queue Queue[int]
	var list []*Entry[int]
	for step := range 5000 {
		i := random.IntN(len(list) + 1)
		switch {
		case i == len(list) || random.IntN(3) == 0:
			list = append(list, queue.Add(step, anyTime()))
		case random.IntN(2) == 0:
			moved := list[i]
			queue.Move(moved, anyTime())
			list = append(slices.Delete(list, i, i+1), moved)
		default:
			queue.Remove(list[i])
			list = slices.Delete(list, i, i+1)
		}
		slices.SortStableFunc(list, func(a, b *Entry[int]) int { return a.Due().Compare(b.Due()) })
		require.Equal(t, len(list), queue.Len())
		if len(list) == 0 {
			require.Nil(t, queue.First())
			require.Zero(t, queue.Next())
			continue
		}
		require.Same(t, list[0], queue.Expired(queue.Next()))
		require.Nil(t, queue.Expired(queue.Next().Add(-1)))
	}
}
