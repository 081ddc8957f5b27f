package bus

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"
)

// Warnings and errors are logged at a limited rate, because a refused client reconnects at once and causes
// another line.
const (
	logLinesPerSecond = 1
	logBurst          = 50
)

// writeFailure is how the server announces that a stream will take no more writes. It has no other signal.
const writeFailure = "critical write error: "

// quotedInput is where the server quotes a client's bytes, which may hold a password.
var quotedInput = regexp.MustCompile(`(?s)(proto=|\(snip: ).*`)

// limits holds the value of each limit, which the server's own message leaves out.
var limits = map[error]string{
	server.ErrTooManyConnections:        fmt.Sprintf("%d connections in all", maxConnections),
	server.ErrTooManyAccountConnections: fmt.Sprintf("%d connections for each system, and for the token", maxAccountConnections),
	server.ErrTooManySubs:               fmt.Sprintf("%d subscriptions on each connection", maxSubscriptions),
}

// serverLog passes on the server's log. The stock logger would exit the process
// on a fatal error; this one fails the start.
type serverLog struct {
	log         zerolog.Logger
	logLimiter  *rate.Limiter
	fail        context.CancelCauseFunc
	writeFailed func(cause string)
}

func (l serverLog) Tracef(format string, args ...any)  { l.write(zerolog.TraceLevel, format, args...) }
func (l serverLog) Debugf(format string, args ...any)  { l.write(zerolog.TraceLevel, format, args...) }
func (l serverLog) Noticef(format string, args ...any) { l.write(zerolog.DebugLevel, format, args...) }
func (l serverLog) Warnf(format string, args ...any)   { l.write(zerolog.WarnLevel, format, args...) }

func (l serverLog) Errorf(format string, args ...any) {
	// A line about a client starts with its address, so a client cannot make one that starts like this.
	if strings.HasPrefix(format, "JetStream") && strings.Contains(format, writeFailure) {
		_, cause, _ := strings.Cut(fmt.Sprintf(format, args...), writeFailure)
		l.writeFailed(cause)
	}
	l.write(zerolog.ErrorLevel, format, args...)
}

func (l serverLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	l.fail(fmt.Errorf(format, args...))
}

// write puts the text in a field, where it is escaped: it may quote what a client sent.
func (l serverLog) write(level zerolog.Level, format string, args ...any) {
	if level >= zerolog.WarnLevel && !l.logLimiter.Allow() {
		return
	}
	line, detail := l.log.WithLevel(level), fmt.Sprintf(format, args...)
	for err, limit := range limits {
		if strings.HasSuffix(detail, err.Error()) {
			line.Str("limit", limit)
		}
	}
	line.Str("detail", quotedInput.ReplaceAllString(detail, "${1}…")).Msg("embedded NATS server")
}
