package bench

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/offnet"
)

// burstWindow is the time within which repeats count as one burst.
const burstWindow = 100 * time.Millisecond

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

// readMulticast simulates a device that only listens, until its socket is closed.
func readMulticast(conn *net.UDPConn, t *tracker, direction Direction) error {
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
		t.recordArrival(arrival{
			requestID: requestID{userIn([]byte(message.User), direction), message.Type == offnet.TypeCancel},
			group:     numberIn([]byte(message.Group), groupPrefix, groupSuffix),
			latitude:  parseDecimal(xmlText(message.Location, "<latitude")),
			longitude: parseDecimal(xmlText(message.Location, "<longitude")),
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

// repeatLog records when the datagrams of a phase were heard. Times count from the phase's start.
type repeatLog struct {
	lastHeard  []time.Duration
	longestGap time.Duration
	// times holds when each repeat was heard, in order.
	times []time.Duration
}

func (l *repeatLog) add(index int, now time.Duration) {
	if last := l.lastHeard[index]; last > 0 {
		l.longestGap = max(l.longestGap, now-last)
		l.times = append(l.times, now)
	}
	l.lastHeard[index] = now
}

// spread describes the two periods that begin at from.
func (l *repeatLog) spread(from, tfe2 time.Duration) *Repeats {
	spread := &Repeats{Even: float64(len(l.lastHeard)) * float64(burstWindow) / float64(tfe2)}
	end := from + time.Duration(len(spread.Periods))*tfe2
	spread.LongestGap = milliseconds(max(l.longestGap, end-slices.Min(l.lastHeard)))
	for i, at := range l.times {
		if at >= from && at < end {
			windowEnd, _ := slices.BinarySearch(l.times, at+burstWindow)
			period := &spread.Periods[(at-from)/tfe2]
			period.Datagrams++
			period.Busiest = max(period.Busiest, windowEnd-i)
		}
	}
	return spread
}
