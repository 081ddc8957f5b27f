package sipstack

import (
	"syscall"
	"testing"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// firstLine keeps the first line of a log.
type firstLine chan string

func (f firstLine) Write(line []byte) (int, error) {
	select {
	case f <- string(line):
	default:
	}
	return len(line), nil
}

func TestTheListenerSurvivesRunningOutOfDescriptors(t *testing.T) {
	r, logged := newFixture(t), make(firstLine, 1)
	r.log = zerolog.New(logged)
	waiting := r.dial("tcp")

	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
	restore := func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual)) }
	defer restore()
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Max: usual.Max}))
	r.Start()
	assert.Contains(t, next(t, logged), "too many open files")
	restore()
	waiting.requireServed()
}
