package profiling

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheCollectorWorksHarderAsTheHeapGrows(t *testing.T) {
	for live, want := range map[uint64]int{0: 400, 4 << 20: 400, 80 << 20: 100, 200 << 20: 50} {
		assert.Equal(t, want, percentFor(live), live)
	}
}
