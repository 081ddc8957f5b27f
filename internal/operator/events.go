package operator

import (
	"math/bits"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// recentRefusals is how many refusals a status lists.
const recentRefusals = 20

// writeHistory leaves out the notes that would only fill the history.
func (r *Recorder) writeHistory(note *core.Note, key limitKey) {
	switch {
	case note.Kind == core.Repeated || key.reason == alert.Echo:
	case note.Kind == core.Sent && note.Attempt > 1: // The event for its outcome has the attempt's number.
	case note.Kind == core.Retrying && !isMilestone(note.Attempt):
	case note.Kind == core.Moved && !r.moveLimit.Allow(note.Alert.ID):
		r.history.Announce(r.event(note, key))
	case note.Repetitive || note.Kind == core.Rejected || note.Kind == core.Retrying && note.Attempt > 1:
		if r.eventLimit.Allow(key) {
			r.addEvent(r.event(note, key))
		}
	default:
		r.addEvent(r.event(note, key))
	}
}

// isMilestone picks attempts 1, 2, 4, 8 and so on: a long outage stays visible without filling anything.
func isMilestone(attempt int) bool { return bits.OnesCount(uint(attempt)) == 1 }

func (r *Recorder) addEvent(event *api.Event) {
	r.history.Add(event)
	if event.Kind == string(core.Rejected) || event.Kind == string(core.Refused) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.refusals = append(r.refusals[max(0, len(r.refusals)+1-recentRefusals):], *event)
	}
}

func (r *Recorder) latestRefusals() []api.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	refusals := append([]api.Event{}, r.refusals...)
	slices.Reverse(refusals)
	return refusals
}

// event's result holds until its next call, which saves an allocation for each note.
func (r *Recorder) event(note *core.Note, key limitKey) *api.Event {
	a, event := note.Alert, &r.lastEvent
	*event = api.Event{
		Time: note.Time, Kind: key.kind, AlertID: a.ID, CallID: note.CallID, Origin: a.Origin,
		Subject: r.view.subject(a, note.Party), Link: key.link, To: note.Party.Address(),
		Request: string(note.Request), Attempt: note.Attempt, Reason: key.reason,
		By: note.By, Operator: note.Operator, Note: note.Detail, Alert: r.view.alert(note.Final),
	}
	if note.Refusal != nil {
		event.Detail = note.Refusal.Detail
	}
	if note.Latency > 0 {
		event.LatencyMS = api.Milliseconds(note.Latency)
	}
	switch note.Kind {
	case core.Raised, core.Moved, core.ContactLost, core.TurnedAway, core.Rejected, core.Rerouted:
		event.Cause, event.Location = a.Cause, a.Location
	case core.PressedAgain:
		event.Press, event.Cause, event.Location = a.Press, a.Cause, a.Location
	case core.Closed:
		ending := note.Final.Ending
		event.Subject, event.Location = event.Alert.Subject, a.Location
		event.By, event.Operator, event.Note = ending.By, ending.Operator, ending.Note
	case core.GroupChanged:
		event.State = string(note.Priority) + " " + note.GroupState.String()
	case core.CallChanged:
		event.State = string(note.Priority) + " " + note.CallState.String()
	}
	return event
}
