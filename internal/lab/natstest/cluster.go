// Package natstest runs a three-node JetStream cluster for tests. Each node is a
// process, so that it can be killed without warning.
package natstest

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/support/ports"
)

const (
	configVariable = "NATSTEST_CONFIG"
	readyTimeout   = 90 * time.Second
	nodeCount      = 3
)

// configFormat is a node's settings. With no_advertise, clients are not told of the other nodes, so they
// cannot bypass a Proxy.
const configFormat = `
server_name: %s
listen: %q
log_file: %q
jetstream { store_dir: %q, sync_interval: always }
cluster { name: test, listen: %q, routes: [%s], no_advertise: true }
`

// ServeIfAsked must be called from TestMain, because each node is a copy of the test binary. In
// such a copy it runs a NATS server until the parent has gone, and never returns.
func ServeIfAsked() {
	path := os.Getenv(configVariable)
	if path == "" {
		return
	}
	options, err := server.ProcessConfigFile(path)
	var node *server.Server
	if err == nil {
		node, err = server.NewServer(options)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	node.ConfigureLogger()
	node.Start()
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

// Cluster is three nodes that fsync every write.
type Cluster struct {
	t     testing.TB
	Nodes []*Node
}

// Node is one NATS server.
type Node struct {
	t    testing.TB
	Name string
	// Address is the host:port for clients.
	Address string
	// Dir holds the node's settings, log and store.
	Dir     string
	process *exec.Cmd
}

// Start returns once the cluster can place a stream on all of its nodes. It ends with the test.
func Start(t testing.TB) *Cluster {
	c := &Cluster{t: t}
	var peers, routes []string
	for i := range nodeCount {
		peers = append(peers, freeAddress(t))
		routes = append(routes, fmt.Sprintf("%q", "nats://"+peers[i]))
	}
	for i, peer := range peers {
		n := &Node{t: t, Name: fmt.Sprint("nats", i+1), Address: freeAddress(t), Dir: t.TempDir()}
		config := fmt.Appendf(nil, configFormat, n.Name, n.Address, filepath.Join(n.Dir, "log"), n.Dir, peer, strings.Join(routes, ","))
		require.NoError(t, os.WriteFile(filepath.Join(n.Dir, "config"), config, 0o600))
		n.Start()
		t.Cleanup(n.Kill)
		c.Nodes = append(c.Nodes, n)
	}
	c.await(func(ctx context.Context, js jetstream.JetStream) error {
		_, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: "PROBE", Replicas: nodeCount, Storage: jetstream.MemoryStorage})
		if err != nil {
			return err
		}
		return js.DeleteStream(ctx, "PROBE")
	})
	return c
}

func freeAddress(t testing.TB) string {
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	return address
}

// Start starts a node that has been killed.
func (n *Node) Start() {
	self, err := os.Executable()
	require.NoError(n.t, err)
	n.process = exec.Command(self)
	n.process.Env = append(os.Environ(), configVariable+"="+filepath.Join(n.Dir, "config"))
	n.process.Stderr = os.Stderr
	_, err = n.process.StdinPipe()
	require.NoError(n.t, err)
	require.NoError(n.t, n.process.Start())
}

// Kill ends the node with SIGKILL, and waits until it has gone.
func (n *Node) Kill() {
	_ = n.process.Process.Kill() // It may be dead already.
	_ = n.process.Wait()
}

// URLs returns the nodes' URLs, joined by commas.
func (c *Cluster) URLs() string {
	var urls []string
	for _, n := range c.Nodes {
		urls = append(urls, "nats://"+n.Address)
	}
	return strings.Join(urls, ",")
}

// Stream describes the stream on a subject, which may hold wildcards, once it has a leader.
func (c *Cluster) Stream(subject string) *jetstream.StreamInfo {
	return c.awaitStream(subject, func(*jetstream.StreamInfo) bool { return true })
}

// AwaitReplicated waits until every node has caught up with the stream on a subject.
func (c *Cluster) AwaitReplicated(subject string) {
	c.awaitStream(subject, func(info *jetstream.StreamInfo) bool {
		behind := func(peer *jetstream.PeerInfo) bool { return !peer.Current || peer.Offline || peer.Active > time.Second }
		return len(info.Cluster.Replicas) == nodeCount-1 && !slices.ContainsFunc(info.Cluster.Replicas, behind)
	})
}

// Leader returns the node that leads the stream on a subject.
func (c *Cluster) Leader(subject string) *Node {
	name := c.Stream(subject).Cluster.Leader
	return c.Nodes[slices.IndexFunc(c.Nodes, func(n *Node) bool { return n.Name == name })]
}

func (c *Cluster) awaitStream(subject string, wanted func(*jetstream.StreamInfo) bool) (info *jetstream.StreamInfo) {
	c.await(func(ctx context.Context, js jetstream.JetStream) error {
		name, err := js.StreamNameBySubject(ctx, subject)
		if err != nil {
			return err
		}
		stream, err := js.Stream(ctx, name)
		if err != nil {
			return err
		}
		info = stream.CachedInfo()
		if info.Cluster.Leader == "" || !wanted(info) {
			return fmt.Errorf("%s is not ready: %+v", name, info.Cluster)
		}
		return nil
	})
	return info
}

// await makes an attempt on a new connection until it succeeds.
func (c *Cluster) await(attempt func(context.Context, jetstream.JetStream) error) {
	require.EventuallyWithT(c.t, func(t *assert.CollectT) {
		conn, err := nats.Connect(c.URLs())
		require.NoError(t, err)
		defer conn.Close()
		js, err := jetstream.New(conn)
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		require.NoError(t, attempt(ctx, js))
	}, readyTimeout, 100*time.Millisecond)
}
