package operator

import (
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// writeLog limits the lines that a peer can cause at will, except at the debug level.
func (r *Recorder) writeLog(note *core.Note, key limitKey) {
	level := levelOf(note)
	limited := note.Repetitive || note.Kind == core.Rejected || note.Kind == core.Retrying || note.Kind == core.Refused
	if level == zerolog.DebugLevel || !limited || r.logLimit.Allow(key) {
		logNote(r.log.WithLevel(level), note)
	}
}

func logNote(line *zerolog.Event, note *core.Note) {
	if line == nil {
		return
	}
	addText(line, "alert_id", note.Alert.ID)
	addText(line, "request", string(note.Request))
	if note.Party.Side != "" {
		line.Str("link", note.Party.String())
	}
	addText(line, "member", string(note.Party.Member))
	addText(line, "call_id", note.CallID)
	addText(line, "priority", string(note.Priority))
	// Only an alert's first line names its service, group and user. The later ones have its ID.
	if a := note.Alert; a.ID == "" || note.Kind == core.Raised || note.Kind == core.TurnedAway || note.Kind == core.Rerouted {
		addText(line, "service", string(a.Service))
		addText(line, "group", string(a.Group))
		addText(line, "user", string(a.User))
	}
	switch a := note.Alert; note.Kind {
	case core.GroupChanged:
		line.Stringer("state", note.GroupState)
	case core.CallChanged:
		line.Stringer("state", note.CallState).Bool("user_emergency", note.Emergency)
	case core.Raised:
		addText(line, "unit", note.Party.Unit)
		addText(line, "cause", a.Cause)
		// The position itself is left out, as more people may read a log than may see an alert.
		line.Bool("location_available", a.Location != nil)
	case core.PressedAgain:
		addText(line, "cause", a.Cause)
		line.Int("press", a.Press)
	case core.Rejected, core.TurnedAway:
		addText(line, "unit", note.Party.Unit)
	}
	addText(line, "by", string(note.By))
	addText(line, "operator", note.Operator)
	if note.Attempt > 1 {
		line.Int("attempt", note.Attempt)
	}
	if note.State != 0 {
		line.Str("alert_state", note.State.String()).Bool("user_emergency", note.Emergency)
	}
	if note.Refusal != nil {
		line.Str("reason", string(note.Refusal.Reason))
		addText(line, "detail", note.Refusal.Detail)
	}
	addText(line, "note", note.Detail)
	line.Msg(string(note.Kind))
}

// addText adds a field unless it is empty.
func addText(line *zerolog.Event, key, value string) {
	if value != "" {
		line.Str(key, value)
	}
}

func levelOf(note *core.Note) zerolog.Level {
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
