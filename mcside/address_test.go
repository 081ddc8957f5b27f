package mcside

import (
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func openQuietEndpoint(t *testing.T, config Config) *Endpoint {
	t.Helper()
	config.Identity = "sip:iwf@lmr.example.org"
	e, err := Listen(config, Handlers{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, e.Close()) })
	return e
}

func TestViaAndContactSayWherePeersReachUs(t *testing.T) {
	for _, c := range []struct{ listen, advertise, server, address, parameters string }{
		{"127.0.0.1:0", "", "sip:127.0.0.1", "127.0.0.1:%d", ""},
		{":0", "", "sip:127.0.0.1;transport=tcp", "127.0.0.1:%d", ";transport=tcp"},
		{"127.0.0.1:0", "iwf.example.org", "sips:127.0.0.1", "iwf.example.org:%d", ";transport=tls"},
		{"127.0.0.1:0", "[2001:db8::7]:15060", "sip:127.0.0.1;transport=udp", "[2001:db8::7]:15060", ";transport=udp"},
	} {
		e := openQuietEndpoint(t, Config{Listen: c.listen, Advertise: c.advertise, Servers: []string{c.server}})
		if c.address != c.advertise {
			c.address = fmt.Sprintf(c.address, e.Addr().Port())
		}
		contact := e.contact()
		assert.Equal(t, "sip:iwf@"+c.address+c.parameters, contact.String())
		assert.Contains(t, e.via(e.bestHop()).Value(), " "+c.address+";branch=")
	}
	assert.Equal(t, "127.0.0.1", openQuietEndpoint(t, Config{Listen: ":0"}).contact().Host, "there is no hop to go by")
}

func TestADialogKeepsToItsOwnRouteSet(t *testing.T) {
	e := openQuietEndpoint(t, Config{Listen: "127.0.0.1:0", OutboundProxy: "sip:127.0.0.2", Servers: []string{"sip:127.0.0.3"}})
	d := newDialog(e.identity, e.identity)
	routes := func() []string { return e.routesTo(e.bestHop().server, outgoing{method: sip.SUBSCRIBE, dialog: d}) }
	assert.Equal(t, []string{"<sip:127.0.0.2;lr>", "<sip:127.0.0.3;lr>"}, routes())
	d.remoteTag = "1"
	assert.Equal(t, []string{"<sip:127.0.0.2;lr>"}, routes())
	d.routes = []string{"<sip:127.0.0.4;lr>"}
	assert.Equal(t, d.routes, routes())
}
