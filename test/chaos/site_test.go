package chaos_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/support/ports"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	journalSubject = "iwf.journal.*"
	leaseSubject   = "iwf.lease.*"
)

// site is two gateway nodes, three NATS nodes and an MC server, each a process.
type site struct {
	t       *testing.T
	cluster *natstest.Cluster
	nodes   [2]*node
	server  *process
	tally   *tally
}

type node struct {
	process
	sip, http string
	// activated is when the node last logged that it is active.
	activated atomic.Pointer[time.Time]
}

func (n *node) uri() string { return "sip:" + n.sip + ";transport=tcp" }

func startSite(t *testing.T) *site {
	binary := filepath.Join(t.TempDir(), "iwf.exe")
	output, err := exec.Command("go", "build", "-o", binary, "../../cmd/iwf").CombinedOutput()
	require.NoError(t, err, "%s", output)
	s := &site{t: t, cluster: natstest.Start(t), tally: newTally()}
	serverAddress := freeAddress(t)
	multicastPort, err := ports.Free() // The next port, which the gateway relays from, is free too.
	require.NoError(t, err)
	for i, name := range []string{"a", "b"} {
		log, err := os.Create(filepath.Join(cmp.Or(*logs, t.TempDir()), name+".log"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = log.Close() })
		n := &node{sip: freeAddress(t), http: freeAddress(t)}
		n.process = process{t: t, args: []string{binary, "run", "--config", "../../config.example.yaml"}, env: []string{
			"IWF_NATS_NODE=" + name, "IWF_NATS_URLS=" + s.cluster.URLs(), "IWF_NATS_REPLICAS=3", "IWF_DATA_DIR=" + t.TempDir(),
			"IWF_MC_LISTEN=" + n.sip, "IWF_HTTP_LISTEN=" + n.http, "IWF_MC_SERVERS=sip:" + serverAddress + ";transport=tcp",
			fmt.Sprint("IWF_OFFNET_PORT=", multicastPort),
		}}
		n.read = func(line string) {
			if !strings.HasPrefix(line, "{") {
				t.Errorf("node %s: %s", name, line) // Only a failure or a panic is not JSON.
			}
			fmt.Fprintln(log, line)
			if strings.Contains(line, `"message":"active"`) {
				n.activated.Store(new(time.Now()))
			}
		}
		s.nodes[i] = n
	}
	self, err := os.Executable()
	require.NoError(t, err)
	s.server = &process{t: t, args: []string{self}, env: []string{serverVariable + "=" + serverAddress + " " + s.nodes[0].uri()}}
	s.server.read = func(line string) {
		kind, user, _ := strings.Cut(line, " ")
		s.tally.received(toMC, alert.ID(user), kind == string(mcside.Alert))
	}
	for _, p := range []*process{s.server, &s.nodes[0].process, &s.nodes[1].process} {
		p.start()
		t.Cleanup(func() { p.stop(os.Kill) })
	}
	s.awaitHealth()
	return s
}

func freeAddress(t *testing.T) string {
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	return address
}

// awaitHealth returns once the site could lose any one process.
func (s *site) awaitHealth() (active, standby *node) {
	s.cluster.AwaitReplicated(journalSubject)
	s.cluster.AwaitReplicated(leaseSubject)
	active, standby = s.nodes[0], s.nodes[1]
	eventually(s.t, "an active node and a standby", func() bool {
		active, standby = standby, active
		return standby.get("/readyz") == "standby\n" && active.get("/readyz") == "ready\n"
	})
	return active, standby
}

// get returns the body of an HTTP route, or nothing if the node is down.
func (n *node) get(path string) string {
	response, err := (&http.Client{Timeout: waitLimit}).Get("http://" + n.http + path)
	if err != nil {
		return ""
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}
