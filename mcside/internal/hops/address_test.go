package hops

import (
	"fmt"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// newIdlePool returns a pool that sends nothing, since it has no probes.
func newIdlePool(t *testing.T, listen string, config Config, servers ...string) *Pool {
	t.Helper()
	config.Identity, config.Timeout = sip.Uri{Scheme: "sip", User: "iwf", Host: "lmr.example.org"}, time.Minute
	tasks := background.New()
	p, err := New(config, tasks)
	require.NoError(t, err)
	stack, err := sipstack.New(sipstack.Config{Listen: listen, Timeout: config.Timeout})
	require.NoError(t, err)
	t.Cleanup(func() {
		tasks.Stop()
		require.NoError(t, stack.Close())
	})
	p.Attach(stack)
	require.NoError(t, p.SetServers(servers))
	return p
}

func TestViaAndContactSayWherePeersReachUs(t *testing.T) {
	for _, c := range []struct{ listen, advertise, server, address, parameters string }{
		{"127.0.0.1:0", "", "sip:127.0.0.1", "127.0.0.1:%d", ""},
		{":0", "", "sip:127.0.0.1;transport=tcp", "127.0.0.1:%d", ";transport=tcp"},
		{"127.0.0.1:0", "iwf.example.org", "sips:127.0.0.1", "iwf.example.org:%d", ";transport=tls"},
		{"127.0.0.1:0", "[2001:db8::7]:15060", "sip:127.0.0.1;transport=udp", "[2001:db8::7]:15060", ";transport=udp"},
	} {
		p := newIdlePool(t, c.listen, Config{Advertise: c.advertise}, c.server)
		if c.address != c.advertise {
			c.address = fmt.Sprintf(c.address, p.stack.Addr().Port())
		}
		contact := p.Contact()
		assert.Equal(t, "sip:iwf@"+c.address+c.parameters, contact.String())
		assert.Contains(t, p.newVia(p.bestHop()).Value(), " "+c.address+";branch=")
	}
	assert.Equal(t, "127.0.0.1", newIdlePool(t, ":0", Config{}).Contact().Host, "there is no hop to go by")
}

func TestADialogKeepsToItsOwnRouteSet(t *testing.T) {
	p := newIdlePool(t, "127.0.0.1:0", Config{OutboundProxy: "sip:127.0.0.2"}, "sip:127.0.0.3")
	d := sipmsg.NewDialog(p.config.Identity, p.config.Identity)
	routes := func() []string {
		return p.routesTo(p.bestHop().server, sipmsg.Request{Method: sip.SUBSCRIBE, Dialog: d})
	}
	assert.Equal(t, []string{"<sip:127.0.0.2;lr>", "<sip:127.0.0.3;lr>"}, routes())
	d.RemoteTag = "1"
	assert.Equal(t, []string{"<sip:127.0.0.2;lr>"}, routes())
	d.Routes = []string{"<sip:127.0.0.4;lr>"}
	assert.Equal(t, d.Routes, routes())
}
