package journal

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/support/ports"
)

func cluster(t *testing.T) map[string]*server.Server {
	var clusterPorts []int
	var routes []string
	for range 3 {
		port, err := ports.Free()
		require.NoError(t, err)
		clusterPorts = append(clusterPorts, port)
		routes = append(routes, fmt.Sprint("nats://127.0.0.1:", port))
	}
	nodes := map[string]*server.Server{}
	for _, port := range clusterPorts {
		name := fmt.Sprint("node", port)
		nodes[name] = external(t, server.Options{
			ServerName: name,
			JetStream:  true,
			Cluster:    server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port},
			Routes:     server.RoutesFromStr(strings.Join(routes, ",")),
		})
	}
	require.Eventually(t, func() bool {
		for _, node := range nodes {
			if len(node.JetStreamClusterPeers()) == len(nodes) {
				return true
			}
		}
		return false
	}, waitLimit, poll)
	return nodes
}

func TestAReplicatedJournalOutlivesItsLeader(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for a cluster to elect its leader twice")
	}
	nodes := cluster(t)
	start := func() (j *Journal, loaded []Record) {
		var urls []string
		for _, node := range nodes {
			urls = append(urls, node.ClientURL())
		}
		conn := connect(t, strings.Join(urls, ","))
		require.EventuallyWithT(t, func(t *assert.CollectT) {
			ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
			defer cancel()
			var err error
			j, err = Open(ctx, conn, Options{Name: identity, Replicas: 3})
			require.NoError(t, err)
			var damage []error
			loaded, damage, err = j.Load(ctx)
			require.NoError(t, err)
			require.Empty(t, damage)
		}, waitLimit, 50*time.Millisecond)
		j.compaction = eager
		return j, loaded
	}
	old, _ := start()
	write(t, old, "forever=live")
	for i := range 30 {
		write(t, old, fmt.Sprint("churn=", i))
	}
	successor, _ := start()
	write(t, successor)
	require.ErrorIs(t, old.Append(t.Context(), records("churn=stale")), ErrFenced)

	info := successor.stream.handle.CachedInfo()
	require.Equal(t, 3, info.Config.Replicas)
	nodes[info.Cluster.Leader].Shutdown()
	delete(nodes, info.Cluster.Leader)
	survivor, loaded := start()
	assert.Equal(t, records("churn=29", "forever=live"), loaded)
	write(t, survivor, "churn")
}
