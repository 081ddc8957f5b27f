package mcside_test

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/lmr-iwf/iwf/mcside"
)

// nameServer serves the zone that a test gives it, on loopback.
type nameServer struct {
	address string
	// zone maps a name to its []dnsmessage.ResourceBody.
	zone sync.Map
	// While failing is set every query gets a server failure, and while silent is set none is answered.
	failing, silent atomic.Bool
	queries         atomic.Int32
}

func serveNames(t *testing.T) *nameServer {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	s := &nameServer{address: socket.LocalAddr().String()}
	var reader sync.WaitGroup
	t.Cleanup(func() { _ = socket.Close(); reader.Wait() })
	reader.Go(func() {
		for buffer := make([]byte, 1500); ; {
			size, source, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			var query dnsmessage.Message
			s.queries.Add(1)
			err = query.Unpack(buffer[:size])
			if err == nil && !s.silent.Load() {
				packed, err := s.answer(query).Pack()
				assert.NoError(t, err)
				_, _ = socket.WriteTo(packed, source)
			}
		}
	})
	return s
}

func (s *nameServer) answer(query dnsmessage.Message) *dnsmessage.Message {
	question := query.Questions[0]
	reply := &dnsmessage.Message{Header: dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true}, Questions: query.Questions}
	records, found := s.zone.Load(strings.TrimSuffix(question.Name.String(), "."))
	switch {
	case s.failing.Load():
		reply.RCode = dnsmessage.RCodeServerFailure
	case !found:
		reply.RCode = dnsmessage.RCodeNameError
	case question.Type != dnsmessage.TypeAAAA:
		for _, body := range records.([]dnsmessage.ResourceBody) {
			reply.Answers = append(reply.Answers, dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class}, Body: body})
		}
	}
	return reply
}

func (s *nameServer) set(name string, records ...dnsmessage.ResourceBody) {
	s.zone.Store(name, records)
}

// awaitLookUps returns once a whole round of look-ups has begun and ended.
func (s *nameServer) awaitLookUps(t *testing.T) {
	t.Helper()
	enough := s.queries.Load() + 60
	require.Eventually(t, func() bool { return s.queries.Load() >= enough }, waitLimit, time.Millisecond)
}

func addressRecord(address string) dnsmessage.ResourceBody {
	return &dnsmessage.AResource{A: netip.MustParseAddr(address).As4()}
}

// serviceRecord leads to host.mc.test, at the port of an address.
func serviceRecord(priority, weight uint16, address string) dnsmessage.ResourceBody {
	return &dnsmessage.SRVResource{Priority: priority, Weight: weight, Port: netip.MustParseAddrPort(address).Port(), Target: dnsmessage.MustNewName("host.mc.test.")}
}

func serveHost(t *testing.T) *nameServer {
	names := serveNames(t)
	names.set("host.mc.test", addressRecord("127.0.0.1"))
	return names
}

func TestEveryAddressOfANameIsAFallback(t *testing.T) {
	t.Parallel()
	names, hop := serveNames(t), serve(t, false)
	names.set("mc.test", addressRecord("127.0.0.2"), addressRecord("127.0.0.1"))
	uri := strings.Replace(hop.uri("udp"), "127.0.0.1", "mc.test", 1)
	endpoint := listen(t, withStopwatches(mcside.Config{DNSServer: names.address, Servers: []string{uri}}))
	sendAndAccept(t, endpoint, hop)
	endpoint.awaitLinks(t, uri+" true")
}

func TestSRVRecordsAreTriedByPriority(t *testing.T) {
	for transport, name := range map[string]string{"udp": "_sip._udp.mc.test", "tcp": "_sip._tcp.mc.test"} {
		for _, uri := range []string{"sip:mc.test", "sip:mc.test;transport=" + transport} {
			names, first, second := serveHost(t), serve(t, false), serve(t, false)
			names.set(name, serviceRecord(20, 1, second.address), serviceRecord(10, 1, first.address))
			result := listen(t, mcside.Config{DNSServer: names.address, Servers: []string{uri}}).send(t, fullAlert(), 1)
			next(t, first.requests).answer("503 Service Unavailable")
			got := next(t, second.requests)
			got.answer("200 OK")
			assert.Equal(t, transport, got.network)
			assert.True(t, next(t, result).OK())
		}
	}
}

func TestSRVWeightsChooseAHopThatIsThenKept(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	names, light, heavy := serveHost(t), serveProbes(t), serveProbes(t)
	config := mcside.Config{DNSServer: names.address, Servers: []string{"sip:mc.test;transport=udp"}, ProbeInterval: 2 * time.Millisecond}
	names.set("_sip._udp.mc.test", serviceRecord(1, 0, light.address), serviceRecord(1, 100, heavy.address))
	weighted := listen(t, config)
	sendAndAccept(t, weighted, heavy.server)
	require.NoError(t, weighted.Close())

	names.set("_sip._udp.mc.test", serviceRecord(1, 50, light.address), serviceRecord(1, 50, heavy.address))
	endpoint := listen(t, config)
	used := map[*probedHop]bool{}
	for range 8 {
		result := endpoint.send(t, fullAlert(), 1)
		select {
		case got := <-light.requests:
			used[light] = true
			got.answer("200 OK")
		case got := <-heavy.requests:
			used[heavy] = true
			got.answer("200 OK")
		case early := <-result:
			require.FailNow(t, "no hop was asked", early.err)
		}
		require.True(t, next(t, result).OK())
		names.awaitLookUps(t)
	}
	assert.Len(t, used, 1)
}

func TestHopsAndTrustFollowDNSAndOutlastIt(t *testing.T) {
	t.Parallel()
	names, hop := serveNames(t), serveProbes(t)
	const uri = "sip:mc.test;transport=tcp"
	endpoint := listen(t, mcside.Config{DNSServer: names.address, Servers: []string{uri}, ProbeInterval: 2 * time.Millisecond})
	endpoint.awaitLinks(t, uri+" false")
	assert.Equal(t, "cannot look up mc.test: no such host", next(t, endpoint.details))
	assert.ErrorContains(t, next(t, endpoint.send(t, fullAlert(), 1)).err, "no such host")
	assert.Equal(t, "SIP/2.0 403 Forbidden", dial(t, "udp", endpoint).ask(notification(true)).start)

	names.set("host.mc.test", addressRecord("127.0.0.1"))
	names.set("_sip._tcp.mc.test", serviceRecord(1, 1, hop.address))
	endpoint.awaitLinks(t, uri+" true")
	for _, breakDNS := range []func(){func() {}, func() { names.failing.Store(true) }, func() { names.zone.Clear(); names.failing.Store(false) }} {
		breakDNS()
		names.awaitLookUps(t)
		sendAndAccept(t, endpoint, hop.server)
		assert.Equal(t, ok, dial(t, "udp", endpoint).ask(notification(true)).start)
	}
}

func TestASilentNameServerHoldsUpNoAlert(t *testing.T) {
	t.Parallel()
	names, hop := serveNames(t), serve(t, false)
	names.silent.Store(true)
	endpoint := listen(t, withStopwatches(mcside.Config{Timeout: shortTimeout, DNSServer: names.address, Servers: []string{"sip:mc.test:5060", hop.uri("udp")}}))
	endpoint.awaitLinks(t, "sip:mc.test:5060 false")
	sendAndAccept(t, endpoint, hop)
}
