package sides

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// lmrTimeout is how long an LMR system has to reply.
const lmrTimeout = 2 * time.Second

// DefaultAdapter serves every system that has no adapter of its own. It is the NATS adapter.
type DefaultAdapter interface {
	lmradapter.Adapter
	SetSystems(systems []string) error
}

// LMR is the side of the LMR systems. Only the active node opens it.
type LMR struct {
	Environment
	own        Adapters
	newDefault func(systems []string) DefaultAdapter

	byDefault DefaultAdapter
	started   []lmradapter.Adapter
}

// NewLMR returns a side that has started no adapter yet.
func NewLMR(env Environment, own Adapters, newDefault func(systems []string) DefaultAdapter) *LMR {
	return &LMR{Environment: env, own: own, newDefault: newDefault}
}

// Open starts every adapter. Close must follow even if it fails.
func (l *LMR) Open() error {
	l.byDefault = l.newDefault(slices.DeleteFunc(l.Systems(), l.own.Serves))
	if err := l.start(l.byDefault, l.gateway()); err != nil {
		return err
	}
	for _, group := range l.own.distinct() {
		if err := l.start(group.adapter, checked(l.gateway(), group.systems)); err != nil {
			return err
		}
	}
	return nil
}

func (l *LMR) start(adapter lmradapter.Adapter, gateway lmradapter.Gateway) error {
	err := adapter.Start(gateway)
	if err == nil {
		l.started = append(l.started, adapter)
	}
	return err
}

// Close closes the adapters that have started.
func (l *LMR) Close() error {
	var failures []error
	for _, adapter := range slices.Backward(l.started) {
		failures = append(failures, adapter.Close())
	}
	l.started = nil
	return errors.Join(failures...)
}

// Systems names the systems of the mapping.
func (l *LMR) Systems() []string {
	var names []string
	for _, system := range l.Table().Systems() {
		names = append(names, system.Name)
	}
	return names
}

func (l *LMR) isMapped(system string) bool {
	_, mapped := l.Table().System(system)
	return mapped
}

// Remap listens to the systems of the mapping, and to any that has left it with alerts open, for their cancels.
func (l *LMR) Remap(sources []core.CancelSource) {
	systems := l.Systems()
	for _, source := range sources {
		if source.System != "" && !slices.Contains(systems, source.System) {
			systems = append(systems, source.System)
		}
	}
	if err := l.byDefault.SetSystems(slices.DeleteFunc(systems, l.own.Serves)); err != nil {
		l.Log.Error().Err(err).Msg("cannot listen to every LMR system")
	}
}

func (l *LMR) gateway() lmradapter.Gateway {
	return lmradapter.Gateway{
		Receive: l.receive,
		Refused: func(system string, refusal *alert.Refusal) { l.Engine.Reject(core.LMRLink(system), refusal) },
		TurnedAway: func(m lmradapter.Up, refusal *alert.Refusal) {
			from := core.Party{Side: alert.LMR, System: m.System, Talkgroup: m.Talkgroup, Unit: m.Unit}
			l.Engine.Tell(alert.LMR, core.UnusableAlert{Incoming: core.Incoming{From: from, Cause: m.Cause, Location: m.Location}, Refusal: refusal})
		},
		LinkChanged: l.linkChanged,
	}
}

// receive keeps the promise of lmradapter.Gateway.Receive: one reply, from another goroutine.
// An adapter may therefore hold a lock across the call that its reply takes too.
func (l *LMR) receive(m lmradapter.Up, reply func(lmradapter.Reply)) {
	answer := func(answer core.Answer) { reply(lmrReply(answer)) }
	event := func(to core.Replier) core.Event { return radioEvent(m, to) }
	refusal := l.Engine.TryAsk(core.LMRLink(m.System), lmrTypes.toCore(m.Type), answer, event)
	if refusal != nil {
		go answer(core.Answer{Refusal: refusal})
	}
}

func (l *LMR) linkChanged(link lmradapter.Link) {
	party := core.LMRLink(link.System)
	l.reportLink(party, link.Peer, link.Up, link.Detail)
	switch {
	case link.Up:
		l.Engine.Tell(alert.LMR, core.LinkUp{Party: party})
	case link.Peer == "" && !l.own.Declaration(link.System).SaysHello:
		// The next LinkUp then counts as a return, and the system is told of the open alerts again.
		l.Engine.Tell(alert.LMR, core.LinkDown{Party: party})
	}
}

func (l *LMR) send(ctx context.Context, request *core.Request) core.Outcome {
	system := request.Party.System
	adapter, isOwn := l.own[system]
	if !isOwn {
		adapter = l.byDefault
	}
	ctx, cancel := context.WithTimeout(ctx, lmrTimeout)
	defer cancel()
	reply, err := adapter.Send(ctx, downMessage(request))
	switch {
	case err != nil && !errors.Is(err, context.Canceled) && !l.isMapped(system):
		return failed(alert.UnknownSystem, "system %s is no longer in the mapping, and does not answer", system)
	case errors.Is(err, context.DeadlineExceeded):
		return core.Outcome{Failure: alert.Refuse(alert.Unreachable, "%v", err), Unanswered: 1}
	case err != nil:
		return failed(alert.Unreachable, "%v", err)
	case reply.Status != lmradapter.Rejected:
		return core.Outcome{SDP: reply.SDP}
	case reply.Reason == alert.Overloaded:
		return failed(alert.Overloaded, "%s", reply.Detail)
	}
	return failed(alert.Refused, "%s: %s", cmp.Or(reply.Reason, "no reason given"), reply.Detail)
}
