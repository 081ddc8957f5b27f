package sipstack

import (
	"context"
	"log/slog"
	"time"

	"github.com/rs/zerolog"
)

// RateLimited returns a logger for lines that a peer can cause at will.
func RateLimited(log zerolog.Logger) zerolog.Logger {
	return log.Sample(&zerolog.BurstSampler{Burst: 10, Period: time.Second})
}

// sipgoHandler passes on sipgo's warnings and errors. It drops their attributes,
// which can quote a message and so hold a position or a credential.
type sipgoHandler struct{ log zerolog.Logger }

func (sipgoHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (h sipgoHandler) WithAttrs([]slog.Attr) slog.Handler             { return h }
func (h sipgoHandler) WithGroup(string) slog.Handler                  { return h }

func (h sipgoHandler) Handle(_ context.Context, record slog.Record) error {
	h.log.Warn().Str("from", "sipgo").Msg(record.Message)
	return nil
}
