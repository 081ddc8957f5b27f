// Package offnetsim simulates off-network devices on real multicast sockets, and
// puts what they hear into words.
package offnetsim

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// maxKeptEvents is how many events a device keeps for Await.
const maxKeptEvents = 10_000

// Config describes a device. Only User and Groups are required.
type Config struct {
	// Interface is the loopback interface by default.
	Interface string
	// Port is a free one by default: see [Device.Port].
	Port         int
	User         alert.ID
	Organization string
	Groups       []offnet.Group
	TFE1, TFE2   time.Duration
	// Passive keeps the device from acknowledging what it hears.
	Passive bool
	// Heard gets every event, one at a time.
	Heard func(offnet.Event)
	// SkipRepeats keeps an alert's repeats from Heard, unless they say something new.
	SkipRepeats bool
	// Dropped is told of every datagram that the device could not use.
	Dropped func(*alert.Refusal)
}

// Validate reports what is wrong with the user, the port and the timers.
func (c Config) Validate() error { return c.bridge().Validate() }

func (c Config) bridge() offnet.Config {
	return offnet.Config{Interface: cmp.Or(c.Interface, offnet.Loopback), Port: c.Port, Identity: c.User, TFE1: c.TFE1, TFE2: c.TFE2}
}

// Device is one user's off-network terminal. It is safe for concurrent use.
type Device struct {
	config Config
	bridge *offnet.Bridge
	// repeats needs no lock, since the bridge calls one handler at a time.
	repeats repeatFilter

	mu     sync.Mutex
	toLose int
	events []offnet.Event
	// eventAdded is closed, and replaced, when events grows.
	eventAdded chan struct{}
}

// Open switches a device on.
func Open(config Config) (*Device, error) {
	d := &Device{config: config, repeats: repeatFilter{}, eventAdded: make(chan struct{})}
	var err error
	d.bridge, err = offnet.Open(config.bridge(), config.Groups, offnet.Handlers{Event: d.onEvent, Dropped: config.Dropped, Admit: d.admit})
	if err != nil {
		return nil, err
	}
	return d, nil
}

// Port returns the UDP port in use.
func (d *Device) Port() int { return d.bridge.Port() }

// Close switches the device off, without cancelling.
func (d *Device) Close() error { return d.bridge.Close() }

// Alert raises the user's alert, or gives it a new location, and repeats it every TFE2.
// The location may be nil.
func (d *Device) Alert(group offnet.Group, location *alert.Location) error {
	return d.AlertAs(d.config.User, group, location)
}

// AlertAs is Alert for any user. Its datagrams are those that the user's own device would send.
func (d *Device) AlertAs(user alert.ID, group offnet.Group, location *alert.Location) error {
	return d.bridge.Raise(offnet.Alert{Group: group, User: user, Organization: d.config.Organization, Location: location})
}

// Cancel stops the repeats and sends one CANCEL.
func (d *Device) Cancel(group offnet.Group) error { return d.CancelAs(d.config.User, group) }

// CancelAs is Cancel for an alert from AlertAs.
func (d *Device) CancelAs(user alert.ID, group offnet.Group) error {
	return d.bridge.Cancel(offnet.Alert{Group: group, User: user})
}

// GoSilent stops the repeats with no CANCEL, as if the device were out of range
// or its CANCEL were lost. It can still alert and cancel later.
func (d *Device) GoSilent(group offnet.Group) {
	d.bridge.Abandon(offnet.Alert{Group: group, User: d.config.User})
}

// LoseNext makes the device miss the next n datagrams that others send.
func (d *Device) LoseNext(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.toLose = n
}

// Await returns the oldest event of a kind about a user that no call has returned yet. It waits if there is none.
func (d *Device) Await(ctx context.Context, kind offnet.EventKind, user alert.ID) (offnet.Event, error) {
	for {
		d.mu.Lock()
		i := slices.IndexFunc(d.events, func(e offnet.Event) bool { return e.Kind == kind && e.Alert.User == user })
		if i >= 0 {
			event := d.events[i]
			d.events = slices.Delete(d.events, i, i+1)
			d.mu.Unlock()
			return event, nil
		}
		eventAdded := d.eventAdded
		d.mu.Unlock()
		select {
		case <-eventAdded:
		case <-ctx.Done():
			return offnet.Event{}, fmt.Errorf("heard no %s for %s: %w", kind, user, context.Cause(ctx))
		}
	}
}

// admit decides whether the device hears a datagram.
func (d *Device) admit(datagram offnet.Datagram) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	// With no relay port, only the device's own datagrams are marked as relayed.
	if datagram.Relayed {
		return false
	}
	if d.toLose > 0 {
		d.toLose--
		return false
	}
	return true
}

func (d *Device) onEvent(event offnet.Event, accept func()) {
	if !d.config.Passive {
		accept()
	}
	skipped := d.config.SkipRepeats && d.repeats.isRepeat(event)
	if d.config.Heard != nil && !skipped {
		d.config.Heard(event)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.events) == maxKeptEvents {
		d.events = d.events[1:]
	}
	d.events = append(d.events, event)
	close(d.eventAdded)
	d.eventAdded = make(chan struct{})
}
