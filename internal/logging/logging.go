// Package logging makes the gateway's logger.
package logging

import (
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
)

func init() { zerolog.TimeFieldFormat = time.RFC3339Nano }

// New returns a logger that writes text to a terminal and JSON lines to anything
// else, unless the settings choose.
func New(settings config.Log, out io.Writer) zerolog.Logger {
	level, _ := zerolog.ParseLevel(settings.Level) // Package config has checked it.
	terminal := isTerminal(out)
	if settings.Format == "text" || settings.Format == "auto" && terminal {
		out = zerolog.ConsoleWriter{Out: out, NoColor: !terminal, TimeFormat: "15:04:05.000"}
	}
	return zerolog.New(zerolog.SyncWriter(out)).Level(level).With().Timestamp().Logger()
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
