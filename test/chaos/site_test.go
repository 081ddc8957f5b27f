package chaos_test

import (
	"bufio"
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
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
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
	freePort := func() string { return strings.TrimPrefix(natstest.FreeAddress(), "127.0.0.1:") }
	serverAddress, multicastPort, relayPort := natstest.FreeAddress(), freePort(), freePort()
	for i, name := range []string{"a", "b"} {
		log, err := os.Create(filepath.Join(cmp.Or(*logs, t.TempDir()), name+".log"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = log.Close() })
		n := &node{sip: natstest.FreeAddress(), http: natstest.FreeAddress()}
		n.process = process{t: t, args: []string{binary, "run", "--config", "../../config.example.yaml"}, env: []string{
			"IWF_NATS_NODE=" + name, "IWF_NATS_URLS=" + s.cluster.URLs(), "IWF_NATS_REPLICAS=3", "IWF_DATA_DIR=" + t.TempDir(),
			"IWF_MC_LISTEN=" + n.sip, "IWF_HTTP_LISTEN=" + n.http, "IWF_MC_SERVERS=sip:" + serverAddress + ";transport=tcp",
			"IWF_OFFNET_PORT=" + multicastPort, "IWF_OFFNET_RELAY_PORT=" + relayPort,
		}}
		n.read = func(line string) {
			if !strings.HasPrefix(line, "{") {
				t.Errorf("node %s: %s", name, line) // Only a failure or a panic is not JSON.
			}
			if fmt.Fprintln(log, line); strings.Contains(line, `"message":"active"`) {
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
		s.tally.heard(toMC, alert.ID(user), kind == string(mcside.Alert))
	}
	for _, p := range []*process{s.server, &s.nodes[0].process, &s.nodes[1].process} {
		p.start()
		t.Cleanup(func() { p.stop(os.Kill) })
	}
	s.awaitHealth()
	return s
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

// get returns nothing if the node is down.
func (n *node) get(path string) string {
	response, err := (&http.Client{Timeout: patience}).Get("http://" + n.http + path)
	if err != nil {
		return ""
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

// process is a program that can be stopped and started again.
type process struct {
	t         *testing.T
	args, env []string
	// read gets each line that the program writes.
	read func(line string)

	command *exec.Cmd
	exited  chan struct{}
}

func (p *process) start() {
	command, exited := exec.Command(p.args[0], p.args[1:]...), make(chan struct{})
	command.Env, command.SysProcAttr = append(os.Environ(), p.env...), dieWithParent
	_, err := command.StdinPipe()
	require.NoError(p.t, err)
	output, err := command.StdoutPipe()
	require.NoError(p.t, err)
	command.Stderr = command.Stdout
	require.NoError(p.t, command.Start())
	p.command, p.exited = command, exited
	go func() {
		defer close(exited)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			p.read(lines.Text())
		}
		_ = command.Wait() // It is killed more often than not.
	}()
}

func (p *process) stop(signal os.Signal) {
	select {
	case <-p.exited:
		require.True(p.t, p.t.Failed(), "%s ended by itself: %s", p.args, p.command.ProcessState)
		return
	default:
	}
	require.NoError(p.t, p.command.Process.Signal(signal))
	select {
	case <-p.exited:
	case <-time.After(patience):
		require.FailNow(p.t, "the process did not exit", p.args)
	}
}

const serverVariable = "CHAOS_MC_SERVER"

// serveMCIfAsked makes this process the MC server, until its parent has gone. It prints
// each message before answering it, so what it has acknowledged outlives it.
func serveMCIfAsked() {
	listen, gateway, asked := strings.Cut(os.Getenv(serverVariable), " ")
	if !asked {
		return
	}
	_, err := mcsim.Start(mcsim.Config{Listen: listen, Gateway: gateway, Received: func(event mcsim.Event) {
		fmt.Println(event.Message.Kind, cmp.Or(event.Message.OriginatedBy, event.Message.User))
	}})
	if err != nil {
		panic(err)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}
