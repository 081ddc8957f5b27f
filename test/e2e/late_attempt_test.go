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

// dropper is a UDP relay in front of an MC server. It can drop one MESSAGE and its retransmissions, as
// an overloaded server does, while others get through.
type dropper struct {
	address string

	mu sync.Mutex
	// armed is set until the next MESSAGE comes.
	armed bool
	// via identifies the transaction that is being dropped.
	via string
}

func startDropper(t *testing.T, server string) *dropper {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(freeAddress(t))))
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	d, serverAddress := &dropper{address: socket.LocalAddr().String()}, netip.MustParseAddrPort(server)
	go func() {
		var proxy netip.AddrPort
		buffer := make([]byte, 65535)
		for {
			length, from, err := socket.ReadFromUDPAddrPort(buffer)
			switch {
			case err != nil:
				return
			case from == serverAddress:
				_, _ = socket.WriteToUDPAddrPort(buffer[:length], proxy)
			case !d.drops(buffer[:length]):
				proxy = from
				_, _ = socket.WriteToUDPAddrPort(buffer[:length], serverAddress)
			}
		}
	}()
	return d
}

func (d *dropper) drops(request []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	via := sipText(request).header("Via")
	if d.armed && bytes.HasPrefix(request, []byte("MESSAGE ")) {
		d.armed, d.via = false, via
	}
	return via == d.via
}

// dropNextMessageDuring drops the next MESSAGE and its retransmissions, until steps has run.
func (d *dropper) dropNextMessageDuring(steps func()) {
	d.reset(true)
	defer d.reset(false)
	steps()
}

func (d *dropper) reset(armed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.armed, d.via = armed, ""
}

// behindKamailio runs a test for each service, with a proxy that goes on retransmitting a request
// after the gateway has given it up (RFC 3261 17.1.2.2).
func behindKamailio(t *testing.T, test func(*rig, group, *dropper)) {
	t.Parallel()
	for _, g := range groups {
		t.Run(string(g.Service), func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "IWF_MC_AUTH_PASSWORD="+sipPassword, "IWF_MC_TIMEOUT=1s")
			r.startServer(mcsim.Config{})
			d := startDropper(t, r.mcSIP)
			k := runKamailio(t, "sip:"+d.address+";transport=udp")
			r.startGatewayWith("IWF_MC_SERVERS=sip:" + k.address + ";transport=tcp")
			test(r, g, d)
		})
	}
}

func (r *rig) radioIsToldOfDelivery(id string, request lmradapter.Type) {
	r.t.Helper()
	r.radiosGet(lmradapter.Down{AlertID: id, Request: request, State: lmradapter.StateDelivered})
}

func TestAnAbandonedAlertThatArrivesLastIsCancelledAgain(t *testing.T) {
	behindKamailio(t, func(r *rig, g group, d *dropper) {
		var id string
		d.dropNextMessageDuring(func() {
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

func TestAnAbandonedCancelThatArrivesLastLeavesTheNextAlertRaised(t *testing.T) {
	behindKamailio(t, func(r *rig, g group, d *dropper) {
		id := r.radioAlerts("1001", g, nil)
		r.serverGets(mcside.Alert)
		r.radioIsToldOfDelivery(id, lmradapter.TypeAlert)
		d.dropNextMessageDuring(func() {
			r.radioCancels("1001")
			r.serverGets(mcside.Cancel)
			id = r.radioAlerts("1001", g, nil)
			r.serverGets(mcside.Alert)
			r.radioIsToldOfDelivery(id, lmradapter.TypeAlert)
		})
		r.serverGets(mcside.Cancel)
		r.serverGets(mcside.Alert)
		r.awaitAlert(id, isSettled)
		r.awaitOpenAtServer(engine1)
	})
}
