//go:build unix

package e2e_test

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// stall stands in front of an MC server's UDP socket. It can make the server deaf to one
// MESSAGE and its retransmissions, as an overloaded one is, while others get through.
type stall struct {
	address string

	mu    sync.Mutex
	armed bool
	// via identifies the transaction that is being ignored.
	via string
}

func startStall(t *testing.T, server string) *stall {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(loopback(freePort()))))
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	s, serverAddress := &stall{address: socket.LocalAddr().String()}, netip.MustParseAddrPort(server)
	go func() {
		var proxy netip.AddrPort
		for buffer := make([]byte, 65535); ; {
			length, from, err := socket.ReadFromUDPAddrPort(buffer)
			switch {
			case err != nil:
				return
			case from == serverAddress:
				_, _ = socket.WriteToUDPAddrPort(buffer[:length], proxy)
			case !s.ignores(buffer[:length]):
				proxy = from
				_, _ = socket.WriteToUDPAddrPort(buffer[:length], serverAddress)
			}
		}
	}()
	return s
}

func (s *stall) ignores(request []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	via := sipText(request).header("Via")
	if s.armed && bytes.HasPrefix(request, []byte("MESSAGE ")) {
		s.armed, s.via = false, via
	}
	return via == s.via
}

// during ignores the next MESSAGE until steps has run.
func (s *stall) during(steps func()) {
	s.set(true)
	defer s.set(false)
	steps()
}

func (s *stall) set(armed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.armed, s.via = armed, ""
}

// behindKamailio runs a test for each service, with a proxy that goes on repeating what the gateway has given up.
func behindKamailio(t *testing.T, test func(*rig, group, *stall)) {
	t.Parallel()
	for _, g := range groups {
		t.Run(string(g.Service), func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "IWF_MC_AUTH_PASSWORD="+sipPassword, "IWF_MC_TIMEOUT=1s")
			r.startServer(mcsim.Config{})
			s := startStall(t, r.mcSIP)
			k := runKamailio(t, "sip:"+s.address+";transport=udp")
			r.startGatewayWith("IWF_MC_SERVERS=sip:" + k.address + ";transport=tcp")
			test(r, g, s)
		})
	}
}

func (r *rig) radioIsToldOfDelivery(id string, request lmradapter.Type) {
	r.t.Helper()
	r.radiosGet(lmradapter.Down{AlertID: id, Request: request, State: lmradapter.StateDelivered})
}

func TestAnAbandonedAlertThatLandsLastIsCancelledAgain(t *testing.T) {
	behindKamailio(t, func(r *rig, g group, s *stall) {
		var id string
		s.during(func() {
			id = r.radioAlerts("1001", g, nil)
			r.serverGets(mcside.Alert)
			r.radioIsToldOfDelivery(id, lmradapter.TypeAlert)
			r.radioCancels("1001")
			r.serverGets(mcside.Cancel)
			r.radioIsToldOfDelivery(id, lmradapter.TypeCancel)
		})
		r.serverGets(mcside.Alert)
		r.serverGets(mcside.Cancel)
		r.awaitAlert(id, isClosed)
		r.awaitOpenAtServer()
	})
}

func TestAnAbandonedCancelThatLandsLastLeavesTheNextAlertRaised(t *testing.T) {
	behindKamailio(t, func(r *rig, g group, s *stall) {
		id := r.radioAlerts("1001", g, nil)
		r.serverGets(mcside.Alert)
		r.radioIsToldOfDelivery(id, lmradapter.TypeAlert)
		s.during(func() {
			r.radioCancels("1001")
			r.serverGets(mcside.Cancel)
			id = r.radioAlerts("1001", g, nil)
			r.serverGets(mcside.Alert)
			r.radioIsToldOfDelivery(id, lmradapter.TypeAlert)
		})
		r.serverGets(mcside.Cancel)
		r.serverGets(mcside.Alert)
		r.awaitAlert(id, isSettled)
		r.awaitOpenAtServer(engine)
	})
}
