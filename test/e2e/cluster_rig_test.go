package e2e_test

import (
	"context"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/lmradapter"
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

// redundant is a rig whose gateway has several nodes on a NATS cluster.
type redundant struct {
	*rig
	cluster *natstest.Cluster
}

func newRedundant(t *testing.T, cluster *natstest.Cluster, env ...string) redundant {
	r := redundant{newRig(t, append(env, "IWF_NATS_REPLICAS=3")...), cluster}
	r.natsURL = cluster.URLs()
	return r
}

// twin is one node of a redundant gateway.
type twin struct {
	*process
	// own is the rig with this node's addresses.
	own  rig
	link *natstest.Proxy
	// server is the MC server's way to this node alone.
	server *mcside.Endpoint
}

// newExternalRig is newRig with one external NATS server.
func newExternalRig(t *testing.T, env ...string) *rig {
	url := serveNATS(t, "").ClientURL()
	r := newRig(t, append(env, "IWF_NATS_URLS="+url)...)
	r.natsURL = url
	return r
}

// startTwin is startNode for a node whose link to the cluster can be cut.
func (r redundant) startTwin(name string, env ...string) *twin {
	link := r.cluster.Proxy()
	n := r.startNode(name, append(env, "IWF_NATS_URLS="+link.URLs)...)
	n.link = link
	return n
}

// startNode starts one node of a gateway on external NATS, and returns once it is ready.
func (r *rig) startNode(name string, env ...string) *twin {
	n := &twin{own: *r}
	n.own.sip, n.own.http = loopback(freePort()), loopback(freePort())
	n.own.env = slices.Concat(r.env, env, []string{"IWF_NATS_NODE=" + name, "IWF_MC_LISTEN=" + n.own.sip, "IWF_HTTP_LISTEN=" + n.own.http})
	n.own.startGateway()
	n.process = n.own.gateway
	n.server = serverFor(r.t, n.own.sip)
	return n
}

func serverFor(t *testing.T, address string) *mcside.Endpoint {
	server, err := mcside.Listen(mcside.Config{
		Listen: "127.0.0.1:0", Identity: "sip:server@mc.example.org", Servers: []string{"sip:" + address + ";transport=tcp"}, Timeout: patience,
	}, mcside.Handlers{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	return server
}

// startPair starts an active node, to which the simulated MC server sends, and a standby.
func (r redundant) startPair() (active, standby *twin) {
	active, standby = r.startTwin("a"), r.startTwin("b")
	active.logs(logActive)
	standby.logs(logStandingBy)
	r.sip, r.gateway = active.own.sip, active.process
	r.startLMR()
	return active, standby
}

func notification(kind mcside.Kind, user alert.ID) mcside.Message {
	return mcside.Message{Kind: kind, Service: fireOps.Service, Target: identity, Recipient: identity, Group: fireOps.ID, User: user}
}

// takes has the MC server notify this node, which must accept.
func (n *twin) takes(kind mcside.Kind, user alert.ID) {
	n.t.Helper()
	n.own.accepted(n.server.Send(deadline(n.t), notification(kind, user), 1))
}

// isSent has the MC server notify this node, and returns a wait for the status of the answer.
func (n *twin) isSent(kind mcside.Kind, user alert.ID) (status func() int) {
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	answered := make(chan int, 1)
	go func() {
		defer cancel()
		response, _ := n.server.Send(ctx, notification(kind, user), 1) // With no answer the status is 0.
		answered <- response.Status
	}()
	return sync.OnceValue(func() int { return <-answered })
}

// isSentAtOnce writes one user's notifications to this node in a single write. The
// function that it returns waits until all have been accepted.
func (n *twin) isSentAtOnce(user alert.ID, kinds ...mcside.Kind) (awaitAccepted func()) {
	recorder := loopback(freePort())
	recorded, stop := listenSilently(n.t, recorder)
	defer stop()
	sender := twin{process: n.process, server: serverFor(n.t, recorder)}
	for i, kind := range kinds {
		sender.isSent(kind, user)
		eventually(n.t, "the request is recorded", func() bool { return len(recorded.lines("MESSAGE sip:")) > i })
	}
	conn, err := net.Dial("tcp", n.own.sip)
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

func (n *twin) awaitReadiness(beginning string) {
	n.t.Helper()
	eventually(n.t, "/readyz says "+beginning, func() bool {
		_, body := n.own.get("/readyz")
		return strings.HasPrefix(body, beginning)
	})
}

// radiosHeard lists the alerts and cancels of one user that have come down.
func (r *rig) radiosHeard(user alert.ID) (types []lmradapter.Type) {
	for _, message := range r.lmr.Received() {
		if message.MCID == user && message.Type != lmradapter.TypeStatus {
			types = append(types, message.Type)
		}
	}
	return types
}

// awaitShowing waits until the radios show the alerts of exactly these users, one each.
func (r *rig) awaitShowing(users ...alert.ID) {
	r.t.Helper()
	awaitUsers(r.t, "on the radios", users, r.lmr.Showing, func(m lmradapter.Down) alert.ID { return m.MCID })
}

// awaitOpenAtServer is awaitShowing for the MC server.
func (r *rig) awaitOpenAtServer(users ...alert.ID) {
	r.t.Helper()
	awaitUsers(r.t, "at the MC server", users, r.mc.Open, func(a mcsim.Alert) alert.ID { return a.User })
}

func awaitUsers[T any](t *testing.T, where string, want []alert.ID, list func() []T, userOf func(T) alert.ID) {
	t.Helper()
	want = slices.Sorted(slices.Values(want))
	var got []alert.ID
	for end := time.Now().Add(patience); time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		got = nil
		for _, item := range list() {
			got = append(got, userOf(item))
		}
		if slices.Sort(got); slices.Equal(want, got) {
			return
		}
	}
	require.Equal(t, want, got, "the alerts "+where)
}
