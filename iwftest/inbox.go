package iwftest

import (
	"slices"
	"strings"
	"sync"
)

// messageKind says what a message from the gateway does to an alert.
type messageKind string

const (
	alertMessage  messageKind = "alert"
	cancelMessage messageKind = "cancel"
)

// arrival is an alert or a cancel that has reached a side.
type arrival struct {
	kind  messageKind
	alert Alert
	// awaited is set once the test has awaited this message, or a later one about the same alert.
	awaited bool
}

// inbox holds all that has reached one side, oldest first. It is safe for concurrent use.
type inbox struct {
	mu       sync.Mutex
	arrivals []arrival
}

func (in *inbox) add(kind messageKind, a Alert) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.arrivals = append(in.arrivals, arrival{kind: kind, alert: a})
}

// take returns the oldest match that has not been awaited. It also uses up the earlier messages
// about the same alert: delivery is at least once, and an old duplicate must not pass for a new alert.
func (in *inbox) take(kind messageKind, want Alert) (Alert, bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	found := slices.IndexFunc(in.arrivals, func(a arrival) bool { return !a.awaited && a.kind == kind && want.matches(a.alert) })
	if found < 0 {
		return Alert{}, false
	}
	got := in.arrivals[found].alert
	sameAlert := Alert{User: got.User, Service: got.Service, Group: got.Group}
	for i, earlier := range in.arrivals[:found+1] {
		if sameAlert.matches(earlier.alert) {
			in.arrivals[i].awaited = true
		}
	}
	return got, true
}

// describe lists the arrivals, for the message of a failure.
func (in *inbox) describe() string {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.arrivals) == 0 {
		return "No alert or cancel has arrived there."
	}
	lines := []string{"What has arrived there, oldest first:"}
	for _, a := range in.arrivals {
		line := "  " + string(a.kind) + " of " + a.alert.describe()
		if a.kind == alertMessage && a.alert.Location == nil {
			line += " with no location"
		}
		if a.awaited {
			line += " [used up by an earlier wait]"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}
