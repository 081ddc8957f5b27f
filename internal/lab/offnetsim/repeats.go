package offnetsim

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// alertKey identifies one user's alert in one group.
type alertKey struct {
	group offnet.Group
	user  alert.ID
}

// repeatFilter holds what each alert said when it was last heard. An alert is sent again every
// TFE2 (TS 24.282 16.3.3.2), and a listener may want to hear of it only when it is new or has changed.
type repeatFilter map[alertKey]offnet.Alert

// isRepeat must be given every event, in order.
func (f repeatFilter) isRepeat(event offnet.Event) bool {
	a := event.Alert
	key := alertKey{a.Group, a.User}
	switch event.Kind {
	case offnet.AlertHeard:
		last, known := f[key]
		f[key] = a
		return known && last.Organization == a.Organization && last.Location.Equal(a.Location)
	case offnet.CancelHeard, offnet.Silent:
		delete(f, key)
	}
	return false
}
