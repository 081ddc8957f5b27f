package e2e_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 60 * time.Second

func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, patience, 5*time.Millisecond, what)
}

// output collects what a process writes.
type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

// lines returns the lines that hold every one of the texts.
func (o *output) lines(texts ...string) []string {
	var lines []string
next:
	for line := range strings.Lines(o.String()) {
		for _, text := range texts {
			if !strings.Contains(line, text) {
				continue next
			}
		}
		lines = append(lines, line)
	}
	return lines
}

// process is a running iwf. It ends with the test at the latest.
type process struct {
	t              *testing.T
	command        *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

func start(t *testing.T, env []string, args ...string) *process {
	t.Helper()
	p := &process{t: t, command: exec.Command(binary, args...), exited: make(chan struct{})}
	p.command.Dir = t.TempDir()
	p.command.Env = append(append(os.Environ(), "GORACE=atexit_sleep_ms=0"), env...)
	p.command.Stdout, p.command.Stderr = &p.stdout, &p.stderr
	require.NoError(t, p.command.Start())
	go func() {
		_ = p.command.Wait() // exitCode reads the result.
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.kill()
		assert.NotContains(t, p.stderr.String(), "DATA RACE")
		if t.Failed() {
			t.Logf("iwf %s\n%s%s", strings.Join(args, " "), &p.stdout, &p.stderr)
		}
	})
	return p
}

// kill is kill -9.
func (p *process) kill() {
	_ = p.command.Process.Kill() // It may have exited already.
	<-p.exited
}

func (p *process) terminate() int {
	p.t.Helper()
	require.NoError(p.t, p.command.Process.Signal(syscall.SIGTERM))
	return p.exitCode()
}

func (p *process) exitCode() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		require.FailNow(p.t, "the process did not exit")
	}
	return p.command.ProcessState.ExitCode()
}

// await returns the first line of an output that holds all the texts.
func (p *process) await(o *output, texts ...string) string {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("a line with %q", texts), func() bool {
		select {
		case <-p.exited:
			return true
		default:
			return len(o.lines(texts...)) > 0
		}
	})
	lines := o.lines(texts...)
	require.NotEmpty(p.t, lines, "the process exited before writing %q", texts)
	return lines[0]
}

func (p *process) logs(texts ...string) string {
	p.t.Helper()
	return p.await(&p.stderr, texts...)
}

func (p *process) prints(texts ...string) string {
	p.t.Helper()
	return p.await(&p.stdout, texts...)
}

var portsTried atomic.Int32

// freePort returns a port that is free for TCP and UDP, as is the next one. It is
// below the ephemeral range, so that it stays free while a gateway restarts.
func freePort() int {
	for {
		port := 20000 + (os.Getpid()*200+int(portsTried.Add(2)))%12000
		if isFree(port) && isFree(port+1) {
			return port
		}
	}
}

func isFree(port int) bool {
	// A process that another test forks now would hold these sockets, and so the port, until
	// its exec. On other systems package net takes this lock itself, and twice could deadlock.
	if runtime.GOOS == "linux" {
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	tcp, err := net.Listen("tcp", loopback(port))
	if err != nil {
		return false
	}
	defer func() { _ = tcp.Close() }()
	udp, err := net.ListenPacket("udp", loopback(port))
	return err == nil && udp.Close() == nil
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }
