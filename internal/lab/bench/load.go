// Package bench loads a gateway with alerts, and checks each one where it comes out.
//
// The generator shares the machine with what it measures. So it simulates the LMR system
// and the MC server from byte templates on raw TCP, and reads only what it checks.
package bench

import (
	"errors"
	"fmt"
	"time"
)

// Direction says where alerts go in and where they must come out.
type Direction string

// The directions.
const (
	LMRToMC Direction = "lmr-to-mc"
	MCToLMR Direction = "mc-to-lmr"
	// Relayed sends the messages of MCToLMR through a SIP proxy, for comparison.
	Relayed Direction = "relayed"
)

// ParseDirection reads one of a gateway's two directions.
func ParseDirection(text string) (Direction, error) {
	if d := Direction(text); d == LMRToMC || d == MCToLMR {
		return d, nil
	}
	return "", fmt.Errorf("use %s or %s", LMRToMC, MCToLMR)
}

// Load says what to send, and how fast.
type Load struct {
	Direction Direction `json:"direction"`
	Count     int       `json:"count"`
	// Rate is a fixed schedule in alerts a second, and 0 is all at once. Delays count
	// from the scheduled time, so a stall shows in every alert that it holds up.
	Rate float64 `json:"rate"`
	// InFlight, unless 0, replaces the schedule by a window. An alert is in flight until
	// it has been answered, has reached every far side and has had any receipt answered.
	InFlight int `json:"in_flight"`
	// Receipts has the MC server follow each 200 with a receipt.
	Receipts bool `json:"receipts"`
	// Multicast expects each alert off-network too, and watches the repeats.
	Multicast bool `json:"multicast"`
	// TFE2 is the gateway's time between repeats.
	TFE2 time.Duration `json:"-"`
	// Cancel ends every alert afterwards, at the same pace.
	Cancel bool `json:"cancel"`
	// Backlog is how many alerts are first sent the other way, to wait on a dead peer.
	Backlog int `json:"backlog"`
	// Patience is how long nothing may arrive before the rest counts as lost.
	Patience time.Duration `json:"-"`
}

// Check says what is wrong with a load, if anything.
func (l Load) Check() error {
	const slowest = 0.01
	switch {
	case l.Count < 1 || l.Count > MaxCount:
		return fmt.Errorf("the count must be from 1 to %d", MaxCount)
	case l.Backlog < 0 || l.Backlog > MaxCount:
		return fmt.Errorf("the backlog must be from 0 to %d", MaxCount)
	case l.Rate != 0 && !(l.Rate >= slowest && l.Rate <= float64(time.Second)):
		return fmt.Errorf("the rate must be from %g to %d alerts a second, or 0 for all at once", slowest, time.Second)
	case l.InFlight < 0:
		return errors.New("the number in flight cannot be negative")
	case l.Patience <= 0:
		return errors.New("the patience must be more than 0")
	case l.Multicast && l.TFE2 < burstWindow:
		return fmt.Errorf("TFE2 must be at least %s", burstWindow)
	case l.Receipts && l.Direction != LMRToMC:
		return fmt.Errorf("a server sends receipts only for requests to it, so they need the direction %s", LMRToMC)
	}
	return nil
}

func (l Load) String() string {
	text := fmt.Sprintf("%d alerts %s, ", l.Count, l.Direction)
	switch {
	case l.InFlight > 0:
		text += fmt.Sprintf("%d in flight", l.InFlight)
	case l.Rate > 0:
		text += fmt.Sprintf("%g a second", l.Rate)
	default:
		text += "all at once"
	}
	if l.Receipts {
		text += ", with receipts"
	}
	if l.Backlog > 0 {
		text += fmt.Sprintf(", while %d wait on a dead peer", l.Backlog)
	}
	return text
}

// Target is a running gateway with the mapping of [Settings], or a proxy.
type Target struct {
	// NATS is the URL at which to simulate the LMR system.
	NATS string
	// SIP is the host:port that takes SIP over TCP.
	SIP string
	// Server is the host:port at which to simulate the MC server.
	Server string
	// MulticastPort is that of the off-network bridge, on the loopback interface.
	MulticastPort int
	// Processes are those whose CPU time counts. The first one's memory is reported.
	Processes []int
	// Linger is how long after the last message the target's timers still cause work, which counts as its cost.
	Linger time.Duration
}
