package e2e_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/mcside"
)

func init() { natstest.ServeIfAsked() }

const (
	logActive     = `"message":"active"`
	logStandingBy = `"message":"standing by"`
	logRaised     = `"message":"raised"`
	logDeposed    = `"message":"deposed"`

	journalSubject = "iwf.journal.*"
	leaseSubject   = "iwf.lease.*"
)

// clusterRig is a rig whose gateway has several nodes on a NATS cluster.
type clusterRig struct {
	*rig
	cluster *natstest.Cluster
}

func newClusterRig(t *testing.T, cluster *natstest.Cluster, env ...string) clusterRig {
	r := clusterRig{newRig(t, append(env, "IWF_NATS_REPLICAS=3")...), cluster}
	r.natsURL = cluster.URLs()
	return r
}

// node is one node of a redundant gateway.
type node struct {
	*process
	// rig is a copy of the test's rig with this node's addresses.
	rig rig
	// natsProxy carries the node's connections to the cluster, so that a test can cut them.
	natsProxy *natstest.Proxy
	// mcEndpoint sends as the MC server, to this node only.
	mcEndpoint *mcside.Endpoint
}

// newExternalRig is newRig with one external NATS server.
func newExternalRig(t *testing.T, env ...string) *rig {
	url := startNATSServer(t, "").ClientURL()
	r := newRig(t, append(env, "IWF_NATS_URLS="+url)...)
	r.natsURL = url
	return r
}

// startClusterNode is startNode for a node whose connections to the cluster can be cut.
func (r clusterRig) startClusterNode(name string, env ...string) *node {
	proxy := r.cluster.Proxy()
	n := r.startNode(name, append(env, "IWF_NATS_URLS="+proxy.URLs)...)
	n.natsProxy = proxy
	return n
}

// startNode starts one node of a gateway on external NATS, and returns once it is ready.
func (r *rig) startNode(name string, env ...string) *node {
	n := &node{rig: *r}
	n.rig.sip, n.rig.http = freeAddress(r.t), freeAddress(r.t)
	n.rig.env = slices.Concat(r.env, env, []string{"IWF_NATS_NODE=" + name, "IWF_MC_LISTEN=" + n.rig.sip, "IWF_HTTP_LISTEN=" + n.rig.http})
	n.rig.startGateway()
	n.process = n.rig.gateway
	n.mcEndpoint = mcEndpointTo(r.t, n.rig.sip)
	return n
}

// mcEndpointTo returns a SIP endpoint that sends as the MC server to an address.
func mcEndpointTo(t *testing.T, address string) *mcside.Endpoint {
	server, err := mcside.Listen(mcside.Config{
		Listen: "127.0.0.1:0", Identity: "sip:server@mc.example.org", Servers: []string{"sip:" + address + ";transport=tcp"}, Timeout: waitLimit,
	}, mcside.Handlers{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	return server
}

// startPair starts an active node, to which the simulated MC server sends, and a standby.
func (r clusterRig) startPair() (active, standby *node) {
	active, standby = r.startClusterNode("a"), r.startClusterNode("b")
	active.logs(logActive)
	standby.logs(logStandingBy)
	r.sip, r.gateway = active.rig.sip, active.process
	r.startLMR()
	return active, standby
}

// notification is the MC server's message about a user's alert in Fire Ops.
func notification(kind mcside.Kind, user alert.ID) mcside.Message {
	return mcside.Message{Kind: kind, Service: fireOps.Service, Target: gatewayID, Recipient: gatewayID, Group: fireOps.ID, User: user}
}

// accepts has the MC server notify this node, which must accept.
func (n *node) accepts(kind mcside.Kind, user alert.ID) {
	n.t.Helper()
	n.rig.requireOK(n.mcEndpoint.Send(waitContext(n.t), notification(kind, user), 1))
}

// notify has the MC server notify this node, and returns at once. The function that it returns waits
// for the status of the answer.
func (n *node) notify(kind mcside.Kind, user alert.ID) (status func() int) {
	ctx, cancel := context.WithTimeout(n.t.Context(), waitLimit)
	answered := make(chan int, 1)
	go func() {
		defer cancel()
		response, _ := n.mcEndpoint.Send(ctx, notification(kind, user), 1) // With no answer the status is 0.
		answered <- response.Status
	}()
	return sync.OnceValue(func() int { return <-answered })
}

// notifyInOneWrite writes one user's notifications to this node in a single write. The
// function that it returns waits until all have been accepted.
func (n *node) notifyInOneWrite(user alert.ID, kinds ...mcside.Kind) (awaitAccepted func()) {
	recorder := freeAddress(n.t)
	recorded, stop := listenSilently(n.t, recorder)
	defer stop()
	sender := node{process: n.process, mcEndpoint: mcEndpointTo(n.t, recorder)}
	for i, kind := range kinds {
		sender.notify(kind, user)
		eventually(n.t, "the request is recorded", func() bool { return len(recorded.lines("MESSAGE sip:")) > i })
	}
	conn, err := net.Dial("tcp", n.rig.sip)
	require.NoError(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() })
	_, err = io.WriteString(conn, recorded.String())
	require.NoError(n.t, err)
	var answers output
	go func() { _, _ = io.Copy(&answers, conn) }()
	return func() {
		eventually(n.t, "all are accepted", func() bool { return len(answers.lines("SIP/2.0 200")) == len(kinds) })
	}
}

func (n *node) awaitReadiness(beginning string) {
	n.t.Helper()
	eventually(n.t, "/readyz says "+beginning, func() bool {
		_, body := n.rig.get("/readyz")
		return strings.HasPrefix(body, beginning)
	})
}

// startNATSServer starts an external JetStream server with these further lines in its settings.
func startNATSServer(t *testing.T, settings string) *natsserver.Server {
	options := &natsserver.Options{NoSigs: true}
	require.NoError(t, options.ProcessConfigString(fmt.Sprintf("listen: %q\njetstream {store_dir: %q}\n%s\n", freeAddress(t), t.TempDir(), settings)))
	server, err := natsserver.NewServer(options)
	require.NoError(t, err)
	server.Start()
	t.Cleanup(func() { server.Shutdown(); server.WaitForShutdown() })
	require.True(t, server.ReadyForConnections(waitLimit))
	return server
}
