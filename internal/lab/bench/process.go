package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/ports"
)

const (
	startTimeout = 60 * time.Second
	stopTimeout  = 30 * time.Second
	startPoll    = 5 * time.Millisecond
)

// Process is a program that was started to be measured.
type Process struct {
	command *exec.Cmd
	log     string
	exited  chan struct{}
	// Startup is how long it took to be ready.
	Startup time.Duration
}

// StartProcess runs a program with its output in the file log, and waits until ready says so.
func StartProcess(ctx context.Context, log string, ready func() bool, program string, args ...string) (*Process, error) {
	output, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer func() { _ = output.Close() }() // The child has its own copy.
	p := &Process{command: exec.Command(program, args...), log: log, exited: make(chan struct{})}
	p.command.Stdout, p.command.Stderr, p.command.SysProcAttr = output, output, childAttributes()
	// A real gateway's settings could point this one at a real server, or a real journal.
	p.command.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "IWF_") })
	start := time.Now()
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.command.Wait() // Stop reads the result.
		close(p.exited)
	}()
	for !ready() {
		err := pause(ctx, startPoll)
		if err == nil && (p.hasExited() || time.Since(start) > startTimeout) {
			err = p.failure("did not get ready")
		}
		if err != nil {
			p.Kill()
			return nil, err
		}
	}
	p.Startup = time.Since(start)
	return p, nil
}

// ID is the process ID.
func (p *Process) ID() int { return p.command.Process.Pid }

// Stop asks the process to end, and kills it if it does not.
func (p *Process) Stop() error {
	if err := p.command.Process.Signal(syscall.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.Kill() // Windows cannot send SIGTERM.
		return nil
	}
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
		p.Kill()
	}
	if state := p.command.ProcessState; !state.Success() {
		return p.failure("ended with " + state.String())
	}
	return nil
}

// Kill ends the process and its children with SIGKILL, and waits until it has gone.
func (p *Process) Kill() {
	if !p.hasExited() {
		_ = killWithChildren(p.command.Process) // It may have exited this moment.
	}
	<-p.exited
}

func (p *Process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// failure returns an error that quotes the end of the log, because the file is about to be removed.
func (p *Process) failure(what string) error {
	const quoted = 1500
	var tail []byte
	if log, err := os.Open(p.log); err == nil {
		_, _ = log.Seek(-quoted, io.SeekEnd) // A shorter log is read from its start.
		tail, _ = io.ReadAll(log)
		_ = log.Close()
	}
	return fmt.Errorf("%s %s; its log ends:\n%s", filepath.Base(p.command.Path), what, strings.TrimSpace(string(tail)))
}

// FreeAddresses returns different host:port pairs on loopback.
func FreeAddresses(count int) ([]string, error) {
	addresses := make([]string, count)
	for i := range addresses {
		address, err := ports.FreeAddress()
		if err != nil {
			return nil, err
		}
		addresses[i] = address
	}
	return addresses, nil
}

// TempDir makes a folder inside parent or, if that is empty, among the temporary files on a real disk.
func TempDir(parent string) (string, error) {
	if parent == "" && InMemory(os.TempDir()) {
		parent = "/var/tmp"
	}
	folder, err := os.MkdirTemp(parent, "iwf-bench-")
	if err != nil {
		return "", fmt.Errorf("make a temporary folder: %w", err)
	}
	return filepath.Abs(folder)
}
