package sides

import (
	"maps"
	"reflect"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/printable"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// Adapters holds, by system, the adapters that take the place of NATS. Built-in adapters
// and users' own are treated alike. One adapter may serve several systems.
type Adapters map[string]lmradapter.Adapter

// Serves reports whether a system has an adapter of its own.
func (a Adapters) Serves(system string) bool { return a[system] != nil }

// Declaration returns what a system's adapter says about itself.
func (a Adapters) Declaration(system string) lmradapter.Declaration {
	if declarer, declares := a[system].(lmradapter.Declarer); declares {
		return declarer.Declare()
	}
	return lmradapter.Declaration{}
}

// Traffic returns what a system's adapter has heard, if it counts that.
func (a Adapters) Traffic(system string) (traffic lmradapter.Traffic, counted bool) {
	if counter, counts := a[system].(lmradapter.TrafficCounter); counts {
		return counter.Traffic(), true
	}
	return traffic, false
}

type servedSystems struct {
	adapter lmradapter.Adapter
	systems []string
}

// distinct returns each adapter once, so that none is started twice.
func (a Adapters) distinct() (all []servedSystems) {
	for _, system := range slices.Sorted(maps.Keys(a)) {
		adapter := a[system]
		// Comparing two values of a type such as a struct with a slice would panic.
		isComparable := reflect.ValueOf(adapter).Comparable()
		i := slices.IndexFunc(all, func(other servedSystems) bool { return isComparable && other.adapter == adapter })
		if i < 0 {
			all = append(all, servedSystems{adapter, []string{system}})
		} else {
			all[i].systems = append(all[i].systems, system)
		}
	}
	return all
}

// The longest texts that are taken from an adapter, in characters. The NATS adapter has the same limits.
const maxID, maxCause = 128, 64

// checked returns the Gateway for an adapter that serves some systems. It is code that we have
// not seen, so its text is made printable and bounded. If it serves one system it need not name
// that, and it cannot speak for a system that another adapter serves.
func checked(gateway lmradapter.Gateway, systems []string) lmradapter.Gateway {
	named := func(system string) string {
		if system == "" && len(systems) == 1 {
			return systems[0]
		}
		return system
	}
	clean := func(m lmradapter.Up) lmradapter.Up {
		m.System, m.Cause = printable.Line(named(m.System), maxID), printable.Line(m.Cause, maxCause)
		for _, id := range []*string{&m.Unit, &m.Talkgroup, &m.By, &m.AlertID} {
			*id = printable.Line(*id, maxID)
		}
		m.Location = m.Location.Usable() // It is a copy, so the adapter may use its own again.
		return m
	}
	return lmradapter.Gateway{
		Receive: func(m lmradapter.Up, reply func(lmradapter.Reply)) {
			m = clean(m)
			if slices.Contains(systems, m.System) {
				gateway.Receive(m, reply)
				return
			}
			refusal := alert.Refuse(alert.UnknownSystem, "the adapter for %v has sent a message as system %.40q", systems, m.System)
			if m.Type == lmradapter.TypeAlert && !m.Update {
				gateway.TurnedAway(m, refusal)
			} else {
				gateway.Refused("", refusal)
			}
			go reply(rejection(refusal))
		},
		Refused: func(system string, refusal *alert.Refusal) {
			system = named(system)
			if !slices.Contains(systems, system) {
				system = "" // A link's name becomes a label of the metrics, so only the mapping may choose it.
			}
			gateway.Refused(system, refusal)
		},
		TurnedAway: func(m lmradapter.Up, refusal *alert.Refusal) { gateway.TurnedAway(clean(m), refusal) },
		LinkChanged: func(link lmradapter.Link) {
			link.System = named(link.System)
			if slices.Contains(systems, link.System) {
				gateway.LinkChanged(link)
			}
		},
	}
}
