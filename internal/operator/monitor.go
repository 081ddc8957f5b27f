package operator

import (
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/mcside"
)

// This file records what the core takes no note of: reports from the sides, takeovers and reloads.

// LinkChanged implements sides.Monitor.
func (r *Recorder) LinkChanged(report sides.LinkReport) {
	r.links.report(report.Link, report.Peer, report.Up, report.Detail)
	level, message, kind := zerolog.WarnLevel, "link down", api.KindLinkDown
	if report.Up {
		level, message, kind = zerolog.InfoLevel, "link up", api.KindLinkUp
	}
	key := limitKey{kind: kind, link: report.Link.String()}
	if !report.Standby && r.eventLimit.Allow(key) {
		r.history.Add(&api.Event{Time: time.Now(), Kind: kind, Link: key.link, To: report.Peer, Detail: report.Detail})
	}
	if r.logLimit.Allow(key) {
		line := r.log.WithLevel(level).Str("link", key.link)
		addText(line, "peer", report.Peer)
		addText(line, "detail", report.Detail)
		line.Msg(message)
	}
}

// OwnAffiliationChanged implements sides.Monitor.
func (r *Recorder) OwnAffiliationChanged(m mcside.Membership, state mcside.MembershipState, detail string) {
	level := zerolog.InfoLevel
	switch state {
	case mcside.MembershipRefused:
		if !r.logLimit.Allow(limitKey{"own affiliation", core.MCLink.String(), alert.Refused}) {
			return
		}
		level = zerolog.WarnLevel
	case mcside.MembershipPending, mcside.MembershipPublished:
		level = zerolog.DebugLevel
	}
	line := r.log.WithLevel(level).Str("service", string(m.Service)).Str("group", string(m.Group)).Str("user", string(m.User))
	addText(line, "detail", detail)
	line.Str("state", string(state)).Msg("own affiliation")
}

// Activated records that a node has become the active one.
func (r *Recorder) Activated(node string) {
	r.history.Add(&api.Event{Time: time.Now(), Kind: api.KindActive, Detail: node})
}

// Reloaded records the result of a reload. If that succeeded, the new mapping must be in use.
func (r *Recorder) Reloaded(result api.Reload) {
	event := api.Event{Time: result.At, Kind: api.KindReloaded}
	if result.OK {
		r.addLinkMetrics()
		r.log.Info().Msg(api.KindReloaded)
		for _, warning := range result.Warnings {
			r.log.Warn().Msg(warning)
		}
		if len(result.RestartNeeded) > 0 {
			r.log.Warn().Strs("settings", result.RestartNeeded).Msg("these changes need a restart")
		}
	} else {
		event.Kind, event.Detail = api.KindReloadFailed, result.Problems[0]
		r.log.Error().Strs("problems", result.Problems).Str("detail", "the old mapping is still in use").Msg(api.KindReloadFailed)
	}
	r.lastReload.Store(&result)
	r.metrics.CountReload(result.OK)
	r.history.Add(&event)
}

// configuredLinks lists the links of the settings and of the mapping in use.
func (r *Recorder) configuredLinks() []core.Party {
	links := []core.Party{core.MCLink}
	for _, system := range r.view.table().Systems() {
		links = append(links, core.LMRLink(system.Name))
	}
	if r.hasOffnet {
		links = append(links, core.OffnetLink)
	}
	return links
}

func (r *Recorder) addLinkMetrics() {
	for _, link := range r.configuredLinks() {
		r.metrics.AddLink(link.String())
	}
}
