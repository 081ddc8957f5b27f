package hops

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAPeerThatClosesEveryConnectionCausesNoLoopOfProbes(t *testing.T) {
	p := newIdlePool(t, "127.0.0.1:0", Config{}, "sip:127.0.0.1;transport=tcp")
	// The hop is replaced by one with a probe interval. The pool has none, so no prober takes the signals.
	s := p.bestHop().server
	h := newHop(s, p.bestHop().to, time.Hour)
	s.hops.Store(&[]*hop{h})
	probes := 0
	for range 100 {
		p.Disconnected(h.to)
		select {
		case <-h.probeNow:
			probes++
		default:
		}
	}
	assert.Equal(t, 3, probes)
}
