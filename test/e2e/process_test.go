package e2e_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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

// start runs the binary under test with these arguments, and these further environment variables.
func start(t *testing.T, env []string, args ...string) *process {
	t.Helper()
	require.NoError(t, dependOnSources())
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

// kill ends the process as kill -9 does, and waits for it.
func (p *process) kill() {
	_ = p.command.Process.Kill() // It may have exited already.
	<-p.exited
}

// terminate sends SIGTERM, and returns the exit code.
func (p *process) terminate() int {
	p.t.Helper()
	require.NoError(p.t, p.command.Process.Signal(syscall.SIGTERM))
	return p.exitCode()
}

// exitCode waits for the process to exit.
func (p *process) exitCode() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(waitLimit):
		require.FailNow(p.t, "the process did not exit")
	}
	return p.command.ProcessState.ExitCode()
}

// await waits for a line of an output that holds all the texts, and returns the first.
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

// logs waits for a line on standard error that holds all the texts, and returns it.
func (p *process) logs(texts ...string) string {
	p.t.Helper()
	return p.await(&p.stderr, texts...)
}

// prints waits for a line on standard output that holds all the texts, and returns it.
func (p *process) prints(texts ...string) string {
	p.t.Helper()
	return p.await(&p.stdout, texts...)
}
