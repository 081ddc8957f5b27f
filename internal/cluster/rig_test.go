package cluster

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/engine/enginetest"
	"github.com/lmr-iwf/iwf/mcside"
)

// The failover tests run real nodes, leases, engines and cores in one process, on fake time.
// Only the NATS servers and the sides are stand-ins. test/e2e does the same with real ones.

var errCutOff = errors.New("no connection")

// site is the NATS servers that the nodes share, and the radios that all of them can reach.
type site struct {
	t       *testing.T
	journal enginetest.Journal
	radios  enginetest.Sides

	mu            sync.Mutex
	lease         lease.Entry
	subscriptions []*subscription
}

func withSite(t *testing.T, test func(*testing.T, *site)) {
	synctest.Test(t, func(t *testing.T) { test(t, &site{t: t}) })
}

// heard lists what the radios have been sent, once the nodes have had time to settle.
func (s *site) heard() []string {
	time.Sleep(time.Second)
	return s.radios.SentTo(alert.LMR)
}

// openJournal returns a handle such as another node would have, which has read the journal as it is now.
func (s *site) openJournal() *enginetest.Store {
	store := &enginetest.Store{Journal: &s.journal}
	_, _, err := store.Load(s.t.Context())
	require.NoError(s.t, err)
	return store
}

// fence writes to the journal behind the active node's back.
func (s *site) fence() {
	_, err := s.openJournal().Append(s.t.Context(), nil)
	require.NoError(s.t, err)
}

type subscription struct {
	owner   *process
	address string
	queue   chan func(Receiver)
}

// process is one gateway process. It is its own Cluster, lease.Register and Host.
type process struct {
	*enginetest.Sides
	site     *site
	recorder enginetest.Recorder
	// stop asks for an orderly stop, and stopped is closed after it.
	stop    context.CancelFunc
	stopped chan struct{}

	// cut parts the process from NATS. deaf loses only the responses to its requests, and mute what it publishes.
	cut, deaf, mute atomic.Bool
	ready, active   atomic.Bool
	node            atomic.Pointer[Node]
	// handled lists the requests that reached this process's cores.
	handled enginetest.List[mcside.Kind]
}

// start runs a process in the site's cluster, and returns once it takes alerts.
func (s *site) start(name string) *process {
	p := &process{Sides: &s.radios, site: s}
	p.run(name, p)
	return p
}

func (p *process) run(name string, cluster Cluster) {
	t := p.site.t
	settings := enginetest.Settings()
	settings.Clustered = cluster.Policy().FenceStore
	config := Config{
		Gateway: "gateway", Node: name, Cluster: cluster,
		NewHost: func(n *Node) Host {
			p.node.Store(n)
			return p
		},
		Engine: engine.Config{
			Settings: settings, Table: enginetest.Table, Store: &enginetest.Store{Journal: &p.site.journal, Fault: p.fault}, Recorder: &p.recorder,
		},
	}
	var ctx context.Context
	ctx, p.stop = context.WithCancel(t.Context())
	p.stopped = make(chan struct{})
	go func() {
		defer close(p.stopped)
		assert.NoError(t, Run(ctx, config))
	}()
	t.Cleanup(func() { <-p.stopped })
	p.site.await("the start of "+name, p.ready.Load)
}

// await returns how much fake time passed before a condition held.
func (s *site) await(what string, condition func() bool) time.Duration {
	s.t.Helper()
	began := time.Now()
	for !condition() {
		if time.Since(began) > time.Minute {
			s.t.Fatalf("%s did not come", what)
		}
		time.Sleep(time.Millisecond)
	}
	return time.Since(began)
}

// receive gives the process a SIP message about a user's alert.
func (p *process) receive(kind mcside.Kind, user alert.ID) <-chan mcside.Response {
	responses := make(chan mcside.Response, 2)
	message := &mcside.Message{Kind: kind, Service: alert.MCPTT, Group: enginetest.Group, User: user}
	p.node.Load().Submit(Request{Message: message}, func(response Response) { responses <- response.SIP })
	return responses
}

func (p *process) fault() error {
	if p.cut.Load() {
		return errCutOff
	}
	return nil
}

// The Host.

func (p *process) Listen() error       { return nil }
func (p *process) Close()              {}
func (p *process) Deactivate()         { p.active.Store(false) }
func (p *process) SetReady(ready bool) { p.ready.Store(ready) }
func (p *process) ForgetDialog(string) {}
func (p *process) Systems() []string   { return []string{enginetest.System} }

func (p *process) Activate() error {
	p.active.Store(true)
	return nil
}

func (p *process) Handle(request Request, standby string, respond func(Response)) {
	m, arrival := request.Message, core.Arrival{Heard: request.Heard, Via: standby}
	p.handled.Add(m.Kind)
	p.node.Load().Engine().Ask(core.MCLink, core.KindAlert, MessageReplier(respond, m.Kind), func(to core.Replier) core.Event {
		if m.Kind == mcside.Cancel {
			return core.UserCancel{Side: alert.MC, Service: m.Service, Group: m.Group, User: m.User, By: m.User, Arrival: arrival, Reply: to}
		}
		return core.UserAlert{Side: alert.MC, Service: m.Service, Group: m.Group, User: m.User, Arrival: arrival, Reply: to}
	})
}

// The Cluster.

func (p *process) Policy() Policy        { return redundantPolicy }
func (p *process) Connected() bool       { return !p.cut.Load() }
func (p *process) AwaitConnection() bool { return p.Connected() }

func (p *process) NewElection(node string) (Election, error) {
	return lease.New(p, node, zerolog.Nop()), nil
}

func (p *process) Subscribe(address string, receive Receiver) (func() error, error) {
	s, added := p.site, &subscription{p, address, make(chan func(Receiver), 1000)}
	go func() {
		for deliver := range added.queue {
			deliver(receive)
		}
	}()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subscriptions = append(s.subscriptions, added)
	return func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.subscriptions = slices.DeleteFunc(s.subscriptions, func(other *subscription) bool { return other == added })
		close(added.queue)
		return nil
	}, nil
}

func (p *process) send(address string, message []byte, respond func([]byte) error) {
	p.site.mu.Lock()
	defer p.site.mu.Unlock()
	for _, s := range p.site.subscriptions {
		if s.address == address && p.Connected() && s.owner.Connected() {
			s.queue <- func(receive Receiver) { receive(message, respond) }
		}
	}
}

func (p *process) Publish(address string, message []byte) {
	if !p.mute.Load() {
		p.send(address, message, func([]byte) error { return nil })
	}
}

func (p *process) Request(ctx context.Context, address string, message []byte) ([]byte, error) {
	responses := make(chan []byte, 1)
	p.send(address, message, func(response []byte) error {
		if !p.deaf.Load() {
			responses <- response
		}
		return nil
	})
	select {
	case response := <-responses:
		return response, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// The lease.Register.

func (p *process) Ping(context.Context) error { return p.fault() }

func (p *process) Read(context.Context) (lease.Entry, error) {
	p.site.mu.Lock()
	defer p.site.mu.Unlock()
	return p.site.lease, p.fault()
}

func (p *process) Write(_ context.Context, holder string, after uint64) (uint64, error) {
	p.site.mu.Lock()
	defer p.site.mu.Unlock()
	switch {
	case p.cut.Load():
		return 0, errCutOff
	case after != p.site.lease.Revision:
		return 0, lease.ErrMoved
	}
	p.site.lease = lease.Entry{Holder: holder, Revision: after + 1}
	return after + 1, nil
}
