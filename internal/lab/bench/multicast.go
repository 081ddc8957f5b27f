package bench

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/offnet"
)

// slice is the span in which repeats count as one burst.
const slice = 100 * time.Millisecond

func joinMulticast(port int) (*net.UDPConn, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	loopback := slices.IndexFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagLoopback != 0 })
	if loopback < 0 {
		return nil, errors.New("there is no loopback interface")
	}
	conn, err := net.ListenMulticastUDP("udp4", &interfaces[loopback], &net.UDPAddr{IP: net.ParseIP(multicastAddress), Port: port})
	if err != nil {
		return nil, fmt.Errorf("join %s: %w", multicastAddress, err)
	}
	// A first datagram that the generator drops would look like one that came seconds late.
	enlargeReceiveBuffer(conn, 32<<20)
	return conn, nil
}

// hearMulticast plays a device that only listens, until its socket is closed.
func hearMulticast(conn *net.UDPConn, t *tally, direction Direction) error {
	buffer := make([]byte, 2048)
	for {
		size, err := conn.Read(buffer)
		if err != nil {
			return err
		}
		message, err := offnet.Decode(buffer[:size])
		if err != nil || message.Type != offnet.TypeAlert && message.Type != offnet.TypeCancel {
			continue
		}
		t.sight(sighting{
			ticket:    ticket{userIn([]byte(message.User), direction), message.Type == offnet.TypeCancel},
			group:     numberIn([]byte(message.Group), groupPrefix, groupSuffix),
			latitude:  decimal(element(message.Location, "<latitude")),
			longitude: decimal(element(message.Location, "<longitude")),
		}, broadcast)
	}
}

// Repeats shows how off-network repeats are spread over TFE2.
type Repeats struct {
	// Periods are the two lengths of TFE2 that follow the last alert's first datagram.
	Periods [2]Period `json:"periods"`
	// Even is how many repeats would come in 100 ms if they were spread perfectly.
	Even float64 `json:"even_per_100ms"`
	// LongestGap is the longest that any alert went unheard.
	LongestGap Milliseconds `json:"longest_gap_ms"`
}

// Period counts the repeats in one length of TFE2.
type Period struct {
	Datagrams int `json:"datagrams"`
	Busiest   int `json:"busiest_100ms"`
}

// airtime records the datagrams of a wave. Times count from the wave's start.
type airtime struct {
	lastHeard  []time.Duration
	longestGap time.Duration
	repeats    []time.Duration
}

func (a *airtime) hear(index int, now time.Duration) {
	if last := a.lastHeard[index]; last > 0 {
		a.longestGap = max(a.longestGap, now-last)
		a.repeats = append(a.repeats, now)
	}
	a.lastHeard[index] = now
}

// spread describes the two periods that begin at from.
func (a *airtime) spread(from, tfe2 time.Duration) *Repeats {
	spread := &Repeats{Even: float64(len(a.lastHeard)) * float64(slice) / float64(tfe2)}
	end := from + time.Duration(len(spread.Periods))*tfe2
	spread.LongestGap = milliseconds(max(a.longestGap, end-slices.Min(a.lastHeard)))
	for i, at := range a.repeats {
		if at >= from && at < end {
			sliceEnd, _ := slices.BinarySearch(a.repeats, at+slice)
			period := &spread.Periods[(at-from)/tfe2]
			period.Datagrams++
			period.Busiest = max(period.Busiest, sliceEnd-i)
		}
	}
	return spread
}
