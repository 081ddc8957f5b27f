package sipmsg

import (
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

func FuzzResponse(f *testing.F) {
	f.Add("Forbidden", `399 mc "120 not \"affiliated\"", 399 p "x"`, "5 (busy);duration=1",
		`<mcpttinfo><mcptt-Params><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>`)
	f.Fuzz(func(t *testing.T, phrase, warning, retryAfter, body string) {
		wire := sip.NewResponse(sip.StatusForbidden, phrase)
		wire.AppendHeader(sip.NewHeader("Warning", warning))
		wire.AppendHeader(sip.NewHeader("Retry-After", retryAfter))
		wire.AppendHeader(new(sip.ContentTypeHeader("application/vnd.3gpp.mcptt-info+xml")))
		wire.SetBody([]byte(body))
		read := ReadResponse(wire)
		require.NotContains(t, read.Warning, "internal error at")
		assert.GreaterOrEqual(t, read.RetryAfter, time.Duration(0))
		assert.False(t, strings.ContainsAny(read.String(), "\r\n") || !utf8.ValidString(read.String()))

		again := ReadResponse(Responder{}.Build(sip.NewRequest(sip.MESSAGE, sip.Uri{}), read, alert.MCPTT))
		if read.Phrase == "" {
			read.Phrase = "Forbidden"
		}
		assert.Equal(t, read, again)
	})
}
