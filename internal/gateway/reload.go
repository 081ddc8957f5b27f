package gateway

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/mapping"
)

// reloads is how a gateway's mapping changes while it runs.
type reloads struct {
	load     func() (*config.Config, error)
	setLevel func(level string)
	last     atomic.Pointer[api.Reload]
	// turn is held for a whole reload.
	turn sync.Mutex

	// mu is held while the table changes, and while a node begins or ceases to follow it.
	mu sync.Mutex
	// follower is this process's active node, if it has one.
	follower *node
}

// Reload reads the settings again, and applies the mapping and the log level, or nothing.
func (g *Gateway) Reload() api.Reload {
	g.reloads.turn.Lock()
	defer g.reloads.turn.Unlock()
	settings, err := g.reloads.load()
	if err == nil {
		err = g.suits(settings)
	}
	if err == nil {
		err = g.remap(settings.Table)
	}
	result := api.Reload{At: time.Now(), OK: err == nil}
	event := api.Event{Time: result.At, Kind: api.KindReloaded}
	if result.OK {
		result.Warnings, result.RestartNeeded = settings.Warnings, settings.NeedingRestart(g.config)
		g.log.Info().Msg(api.KindReloaded)
		for _, warning := range result.Warnings {
			g.log.Warn().Msg(warning)
		}
		if len(result.RestartNeeded) > 0 {
			g.log.Warn().Strs("settings", result.RestartNeeded).Msg("these changes need a restart")
		}
		g.reloads.setLevel(settings.Log.Level)
	} else {
		result.Problems = strings.Split(err.Error(), "\n")
		event.Kind, event.Detail = api.KindReloadFailed, result.Problems[0]
		g.log.Error().Strs("problems", result.Problems).Str("detail", "the old mapping is still in use").Msg(api.KindReloadFailed)
	}
	g.reloads.last.Store(&result)
	g.metrics.CountReload(result.OK)
	g.history.Add(&event)
	return result
}

// suits refuses a mapping that was built on settings which only a restart would apply.
func (g *Gateway) suits(settings *config.Config) error {
	if was, is := g.config.MC.Identity, settings.MC.Identity; was != is {
		return fmt.Errorf("mc.identity has changed from %s to %s, and the mapping depends on it: restart the gateway", was, is)
	}
	problems := []error{g.keepsDMRSystems(settings)}
	for _, group := range settings.Table.Groups() {
		if group.PSI == "" && g.config.MC.PSI.For(group.Service) == "" && settings.MC.PSI.For(group.Service) != "" {
			problems = append(problems, fmt.Errorf("group %s needs mc.psi.%s, which is new: restart the gateway, or give the group a psi", group.ID, group.Service))
		}
	}
	return errors.Join(problems...)
}

// remap returns once the core uses a table, or a later core will.
func (g *Gateway) remap(table *mapping.Table) error {
	ctx, cancel := context.WithTimeout(context.Background(), consultTimeout)
	defer cancel()
	// The core is never waited for under the lock, which a takeover needs.
	var sources []core.Source
	found := make(chan []core.Source, 1)
	if n := g.follower(); n != nil && n.inspect(ctx, func(c *core.Core) { found <- c.Sources() }) == nil {
		sources = <-found
	}
	n, err := g.swapTable(table, sources)
	if n != nil && err == nil {
		_ = n.inspect(ctx, func(*core.Core) {}) // If it has stopped, its successor starts from the new table.
	}
	return err
}

func (g *Gateway) follower() *node {
	g.reloads.mu.Lock()
	defer g.reloads.mu.Unlock()
	return g.reloads.follower
}

func (g *Gateway) swapTable(table *mapping.Table, sources []core.Source) (*node, error) {
	g.reloads.mu.Lock()
	defer g.reloads.mu.Unlock()
	n := g.reloads.follower
	if n != nil {
		// Joining is the one step that can fail, so it goes first.
		if err := n.joinGroups(table, sources); err != nil {
			return nil, err
		}
	}
	g.useTable(table)
	if n != nil {
		n.tell(core.Remap{Table: table})
		n.serveSystems(sources)
		n.publishAffiliations(nil)
	}
	return n, nil
}

func (g *Gateway) useTable(table *mapping.Table) {
	g.table.Store(table)
	for _, link := range g.configuredLinks() {
		g.metrics.AddLink(link.String())
	}
}

// followReloads catches up with any reload since this node began to activate, and has
// later ones applied to it. The engine must not be running yet.
func (n *node) followReloads(active *teardown) error {
	n.reloads.mu.Lock()
	defer n.reloads.mu.Unlock()
	table, c := n.table.Load(), n.engine.Load().core
	if table != c.Table() {
		c.Step(time.Now(), core.Remap{Table: table})
	}
	sources := c.Sources()
	if err := n.joinGroups(table, sources); err != nil {
		return err
	}
	n.serveSystems(sources)
	n.reloads.follower = n
	active.add(func() error {
		n.reloads.mu.Lock()
		defer n.reloads.mu.Unlock()
		n.reloads.follower = nil
		return nil
	})
	return nil
}

// serveSystems also listens to a system that has left the mapping with alerts open, for their cancels.
func (n *node) serveSystems(sources []core.Source) {
	systems := n.systems()
	for _, source := range sources {
		if source.System != "" && !slices.Contains(systems, source.System) {
			systems = append(systems, source.System)
		}
	}
	if adapter, changeable := n.lmr.(interface{ SetSystems([]string) error }); changeable {
		if err := adapter.SetSystems(slices.DeleteFunc(systems, n.isDMR)); err != nil {
			n.log.Error().Err(err).Msg("cannot listen to every LMR system")
		}
	}
}
