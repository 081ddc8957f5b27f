package gateway

import (
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// observe takes each of the core's notes, on the engine's goroutine.
func (n *node) observe(note *core.Note) {
	n.noteSilentCancel(note)
	n.recorder.take(note)
	n.tellSubscribers(note)
}

// rejected reports input that never reached the core.
func (n *node) rejected(link core.Place, refusal *alert.Refusal) {
	n.recorder.take(&core.Note{Time: time.Now(), Kind: core.Rejected, Place: link, Refusal: refusal})
}

// linkChanged reports a side's own view of the way to one of its peers.
func (n *node) linkChanged(link core.Place, peer string, up bool, detail string) {
	n.links.report(link, peer, up, detail)
	level, message, kind := zerolog.WarnLevel, "link down", api.KindLinkDown
	if up {
		level, message, kind = zerolog.InfoLevel, "link up", api.KindLinkUp
	}
	flap := sample{kind: kind, link: link.String()}
	// A standby's view of the MC server is not the gateway's.
	if n.engine.Load() != nil && n.recorder.kept.Allow(flap) {
		n.history.Add(&api.Event{Time: time.Now(), Kind: kind, Link: flap.link, To: peer, Detail: detail})
	}
	if n.recorder.logged.Allow(flap) {
		line := n.log.WithLevel(level).Str("link", flap.link)
		text(line, "peer", peer)
		text(line, "detail", detail)
		line.Msg(message)
	}
}

func logNote(line *zerolog.Event, note *core.Note) {
	if line == nil {
		return
	}
	text(line, "alert_id", note.Alert.ID)
	text(line, "request", string(note.Request))
	if note.Place.Side != "" {
		line.Str("link", note.Place.String())
	}
	text(line, "member", string(note.Place.Member))
	text(line, "call_id", note.CallID)
	text(line, "priority", string(note.Priority))
	// An alert's ID stands for the rest once its first line has been written.
	if a := note.Alert; a.ID == "" || note.Kind == core.Raised || note.Kind == core.TurnedAway || note.Kind == core.Rerouted {
		text(line, "service", string(a.Service))
		text(line, "group", string(a.Group))
		text(line, "user", string(a.User))
	}
	switch a := note.Alert; note.Kind {
	case core.GroupChanged:
		line.Stringer("state", note.GroupState)
	case core.CallChanged:
		line.Stringer("state", note.CallState).Bool("user_emergency", note.Emergency)
	case core.Raised:
		text(line, "unit", note.Place.Unit)
		text(line, "cause", a.Cause)
		// Whether there is a position, not where: logs travel further than alerts.
		line.Bool("location_available", a.Location != nil)
	case core.PressedAgain:
		text(line, "cause", a.Cause)
		line.Int("press", a.Press)
	case core.Rejected, core.TurnedAway:
		text(line, "unit", note.Place.Unit)
	}
	text(line, "by", string(note.By))
	text(line, "operator", note.Operator)
	if note.Attempt > 1 {
		line.Int("attempt", note.Attempt)
	}
	if note.State != 0 {
		line.Str("alert_state", note.State.String()).Bool("user_emergency", note.Emergency)
	}
	if note.Refusal != nil {
		line.Str("reason", string(note.Refusal.Reason))
		text(line, "detail", note.Refusal.Detail)
	}
	text(line, "note", note.Detail)
	line.Msg(string(note.Kind))
}

// text adds a field unless it is empty.
func text(line *zerolog.Event, key, value string) {
	if value != "" {
		line.Str(key, value)
	}
}

func level(note *core.Note) zerolog.Level {
	switch note.Kind {
	case core.StoreDegraded, core.TurnedAway:
		return zerolog.ErrorLevel
	case core.Refused, core.ContactLost, core.Abandoned, core.NoReceipt, core.CancelRefused:
		return zerolog.WarnLevel
	case core.Rejected:
		if note.Refusal.Reason == alert.Echo {
			return zerolog.DebugLevel
		}
		return zerolog.WarnLevel
	case core.Retrying:
		if isMilestone(note.Attempt) {
			return zerolog.WarnLevel
		}
		return zerolog.DebugLevel
	case core.Sent:
		// The first attempt on the MC leg changes the sender's state.
		if note.State != 0 && note.Attempt == 1 {
			return zerolog.InfoLevel
		}
		return zerolog.DebugLevel
	case core.Delivered:
		if note.Request == core.KindStatus {
			return zerolog.DebugLevel
		}
	case core.Repeated, core.Moved:
		return zerolog.DebugLevel
	}
	return zerolog.InfoLevel
}
