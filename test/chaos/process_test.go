package chaos_test

import (
	"bufio"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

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
	_, err := command.StdinPipe() // The MC server exits when this pipe closes.
	require.NoError(p.t, err)
	output, err := command.StdoutPipe()
	require.NoError(p.t, err)
	command.Stderr = command.Stdout
	require.NoError(p.t, command.Start())
	p.command, p.exited = command, exited
	go func() {
		defer close(exited)
		lines := bufio.NewScanner(output)
		for lines.Scan() {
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
	case <-time.After(waitLimit):
		require.FailNow(p.t, "the process did not exit", p.args)
	}
}
