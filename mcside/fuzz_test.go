package mcside

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

func FuzzDialogToken(f *testing.F) {
	f.Add(`{"call_id":"c","local":"sip:a@b","local_tag":"1","remote":"tel:+44;x=y","remote_tag":"2",` +
		`"target":"sips:s@[::1]:5061;gr=1?h=v","routes":["<sip:p;lr>"],"peer":"127.0.0.1:5060"}`)
	f.Fuzz(func(t *testing.T, content string) {
		d, target, err := readToken(tokenVersion + base64.RawURLEncoding.EncodeToString([]byte(content)))
		// sipgo's spelling of an odd URI, such as "sip:0??", can change each time it is read.
		if err != nil || slices.ContainsFunc([]sip.Uri{d.local, d.remote, target}, isRespelt) {
			return
		}
		token := writeToken(d, target)
		d, target, err = readToken(token)
		require.NoError(t, err)
		assert.Equal(t, token, writeToken(d, target))
	})
}

func isRespelt(uri sip.Uri) bool {
	again, readable := sipstack.ParseURI(uri.String())
	return !readable || again.String() != uri.String()
}

func FuzzResponse(f *testing.F) {
	f.Add("Forbidden", `399 mc "120 not \"affiliated\"", 399 p "x"`, "5 (busy);duration=1",
		`<mcpttinfo><mcptt-Params><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>`)
	f.Fuzz(func(t *testing.T, phrase, warning, retryAfter, body string) {
		wire := sip.NewResponse(sip.StatusForbidden, phrase)
		wire.AppendHeader(sip.NewHeader("Warning", warning))
		wire.AppendHeader(sip.NewHeader("Retry-After", retryAfter))
		wire.AppendHeader(new(sip.ContentTypeHeader("application/vnd.3gpp.mcptt-info+xml")))
		wire.SetBody([]byte(body))
		read := readResponse(wire)
		require.NotContains(t, read.Warning, "internal error at")
		assert.GreaterOrEqual(t, read.RetryAfter, time.Duration(0))
		assert.False(t, strings.ContainsAny(read.String(), "\r\n") || !utf8.ValidString(read.String()))

		again := readResponse(read.build(sip.NewRequest(sip.MESSAGE, sip.Uri{}), alert.MCPTT, Config{}))
		if read.Phrase == "" {
			read.Phrase = "Forbidden"
		}
		assert.Equal(t, read, again)
	})
}

// FuzzHeaderValues gives one value to each reader of the headers that sipgo leaves as text.
func FuzzHeaderValues(f *testing.F) {
	for _, value := range []string{"1800;refresher=uac", `Digest realm="mc", nonce="n", qop="auth", algorithm=SHA-256`, "<sip:p;lr>, <sip:q>", "active;expires=9"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if strings.ContainsAny(value, "\r\n") {
			return // The framer lets none through.
		}
		response := sip.NewResponse(sip.StatusUnauthorized, "")
		for _, name := range []string{"Session-Expires", "Min-SE", "Expires", "Record-Route", "Allow", "WWW-Authenticate"} {
			response.AppendHeader(sip.NewHeader(name, value))
		}
		sessionTerms{}.granted(response)
		leastSeconds(response)
		grantedIn(response, 1)
		routeSet(response)
		tokensOf(response, "Allow")
		tokenParameter(value, "expires")

		credentials, request := signer{username: "iwf", password: "secret"}, sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "mc"})
		if credentials.take(response) == nil && credentials.sign(request) == nil {
			assert.NotRegexp(t, "[\r\n]", request.GetHeader("Authorization").Value())
		}
	})
}
