package cluster

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

// announceEvery is how often the active node names its LMR systems to the standbys.
const announceEvery = time.Second

// server is the active node's end of forwarding.
type server struct {
	node    *Node
	serving atomic.Bool
	// lastServed is the number of each standby's last request. Only the node's own subscription uses it.
	lastServed map[string]uint64

	stopped    context.Context
	cancel     context.CancelFunc
	announcing sync.WaitGroup
}

func newServer(n *Node) *server {
	s := &server{node: n, lastServed: map[string]uint64{}}
	s.stopped, s.cancel = context.WithCancel(context.Background())
	return s
}

func (s *server) start() {
	s.serving.Store(true)
	s.announcing.Go(func() {
		for s.stopped.Err() == nil {
			s.node.publish(s.node.gateway, message{Systems: s.node.host.Systems()})
			sleep.For(s.stopped, announceEvery)
		}
	})
}

// stop may be called more than once, and without start.
func (s *server) stop() {
	s.serving.Store(false)
	s.cancel()
	s.announcing.Wait()
}

// accepts is false while another node may have taken over, so that requests wait for that one.
func (s *server) accepts() bool { return s.serving.Load() && s.node.MaySend() && !s.node.Offline() }

// serve handles each request once, as an alert that was handled twice could come after its cancel.
func (s *server) serve(standby string, requests []numberedRequest) {
	for _, numbered := range requests {
		if numbered.Number > s.lastServed[standby] {
			s.lastServed[standby] = numbered.Number
			s.handle(standby, numbered)
		}
	}
}

func (s *server) handle(standby string, numbered numberedRequest) {
	respond := func(response Response) {
		// With no response the standby keeps the request, and takes it to the next active node.
		if !response.undecided {
			s.node.publish(standby, message{ResponseTo: numbered.Number, Response: &response})
		}
	}
	request := Request{Heard: time.Now().Add(-numbered.Age)}
	if err := json.Unmarshal(numbered.Request, &request); err != nil {
		s.node.refuse(respond, "the active node cannot read what %s handed over: %v", standby, err)
		return
	}
	s.node.handle(request, standby, respond)
}
