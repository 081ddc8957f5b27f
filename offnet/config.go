package offnet

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// The port of TS 24.282 9.3.1.2 and the timers of table F.3.2-1.
const (
	DefaultPort = 8809
	DefaultTFE1 = 30 * time.Second
	DefaultTFE2 = 5 * time.Second

	maxTFE1 = 60 * time.Second
	maxTFE2 = 10 * time.Second
)

// maxUsers caps the list of users in emergency, over all groups, because anyone
// on the segment can add to it.
const maxUsers = 100_000

// Loopback names the loopback interface, whatever the system calls it.
const Loopback = "loopback"

// Config sets up a [Bridge]. A [Machine] needs neither the interface nor the ports.
type Config struct {
	// Interface is a network interface's name, or [Loopback].
	Interface string
	// Port is the UDP port of every group. 0 picks a free one: see [Bridge.Port].
	Port int
	// RelayPort is the source port by which gateways know each other's datagrams
	// and their own. 0 sends from any port, as a device does.
	RelayPort int
	// Identity is the sending user in our acknowledgements.
	Identity alert.ID
	// TFE1 is how long a user stays listed without being heard. 0 is the default.
	TFE1 time.Duration
	// TFE2 is the time between an alert's repeats. 0 is the default.
	TFE2 time.Duration
	// OmitLocation sends no location, for devices that cannot handle our coding of it.
	OmitLocation bool
	// MCVideoCancelSender adds the sending user to an MCVideo CANCEL.
	MCVideoCancelSender bool
}

func (c Config) withDefaults() Config {
	c.TFE1, c.TFE2 = cmp.Or(c.TFE1, DefaultTFE1), cmp.Or(c.TFE2, DefaultTFE2)
	return c
}

// Validate reports every problem that can be seen without opening a socket.
func (c Config) Validate() error {
	c = c.withDefaults()
	var problems []error
	check := func(ok bool, format string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf(format, args...))
		}
	}
	_, err := alert.ParseID(string(c.Identity))
	check(err == nil, "identity: %w", err)
	check(c.Port >= 0 && c.Port <= math.MaxUint16, "port %d is not a UDP port", c.Port)
	check(c.RelayPort >= 0 && c.RelayPort <= math.MaxUint16, "relay port %d is not a UDP port", c.RelayPort)
	check(c.RelayPort == 0 || c.RelayPort != c.Port, "relay port %d must differ from the port, which devices may send from", c.RelayPort)
	check(c.TFE1 > 0 && c.TFE1 <= maxTFE1, "TFE1 is %v, and must be above 0 and at most %gs", c.TFE1, maxTFE1.Seconds())
	check(c.TFE2 >= time.Millisecond && c.TFE2 <= maxTFE2, "TFE2 is %v, and must be from 1ms to %v", c.TFE2, maxTFE2)
	check(c.TFE2 < c.TFE1, "TFE2 (%v) must be less than TFE1 (%v)", c.TFE2, c.TFE1)
	return errors.Join(problems...)
}
