package gateway

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/radio"
	"github.com/lmr-iwf/iwf/mapping"
)

// remapTimeout is how long a reload waits for the core.
const remapTimeout = 8 * time.Second

// reloader holds the mapping in use, and changes it while the gateway runs.
type reloader struct {
	load     func() (*config.Config, error)
	setLevel func(level string)
	table    atomic.Pointer[mapping.Table]
	// reloading is held for a whole reload.
	reloading sync.Mutex

	// mu is held while the table or the active host changes. A takeover needs it, so
	// nothing waits for the core while holding it.
	mu sync.Mutex
	// active is nil unless this process's node is the active one.
	active *host
}

// Reload reads the settings again, and applies the mapping and the log level, or nothing.
func (g *Gateway) Reload() api.Reload {
	r := &g.reloader
	r.reloading.Lock()
	defer r.reloading.Unlock()
	settings, err := r.load()
	if err == nil {
		err = checkReload(g.config, settings)
	}
	if err == nil {
		err = r.remap(settings.Table)
	}
	result := api.Reload{At: time.Now(), OK: err == nil}
	if result.OK {
		result.Warnings, result.RestartNeeded = settings.Warnings, settings.NeedingRestart(g.config)
		defer r.setLevel(settings.Log.Level) // The result is still logged at the old level.
	} else {
		result.Problems = strings.Split(err.Error(), "\n")
	}
	g.recorder.Reloaded(result)
	return result
}

// checkReload refuses a mapping that was built on settings which only a restart would apply.
func checkReload(running, loaded *config.Config) error {
	if was, is := running.MC.Identity, loaded.MC.Identity; was != is {
		return fmt.Errorf("mc.identity has changed from %s to %s, and the mapping depends on it: restart the gateway", was, is)
	}
	problems := []error{radio.CheckReload(running, loaded)}
	for _, group := range loaded.Table.Groups() {
		if group.PSI == "" && running.MC.PSI.For(group.Service) == "" && loaded.MC.PSI.For(group.Service) != "" {
			problems = append(problems, fmt.Errorf("group %s needs mc.psi.%s, which is new: restart the gateway, or give the group a psi", group.ID, group.Service))
		}
	}
	return errors.Join(problems...)
}

// remap returns once the core uses a table, or a later core will.
func (r *reloader) remap(table *mapping.Table) error {
	ctx, cancel := context.WithTimeout(context.Background(), remapTimeout)
	defer cancel()
	h, err := r.swapTable(table, r.cancelSources(ctx))
	if h != nil {
		_ = h.engine.Inspect(ctx, func(*core.Core) {}) // If it has stopped, its successor starts from the new table.
	}
	return err
}

// cancelSources asks the core what must still be listened to under any mapping.
func (r *reloader) cancelSources(ctx context.Context) []core.CancelSource {
	r.mu.Lock()
	h := r.active
	r.mu.Unlock()
	if h == nil {
		return nil
	}
	var sources []core.CancelSource
	if err := h.engine.Inspect(ctx, func(c *core.Core) { sources = c.CancelSources() }); err != nil {
		return nil
	}
	return sources
}

// swapTable returns the host that has been told of the new table, if there is one.
func (r *reloader) swapTable(table *mapping.Table, sources []core.CancelSource) (*host, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.active
	if h == nil {
		r.table.Store(table)
		return nil, nil
	}
	// Joining the multicast addresses is the one step that can fail, so it goes first.
	if err := h.Offnet.Remap(table, sources); err != nil {
		return nil, err
	}
	r.table.Store(table)
	h.engine.Tell(engine.Internal, core.Remap{Table: table})
	h.LMR.Remap(sources)
	h.MC.Affiliate(nil)
	return h, nil
}

// attach has later reloads applied to a host, and applies any that came while its core was
// being restored. The host's engine must not be running yet.
func (r *reloader) attach(h *host) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	table, c := r.table.Load(), h.engine.Core()
	if table != c.Table() {
		c.Step(time.Now(), core.Remap{Table: table})
	}
	sources := c.CancelSources()
	if err := h.Offnet.Remap(table, sources); err != nil {
		return err
	}
	h.LMR.Remap(sources)
	r.active = h
	return nil
}

func (r *reloader) detach() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.active = nil
}

// withStableTable keeps any reload from changing the table during some work.
func (r *reloader) withStableTable(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}
