package sipmsg

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
)

// FuzzHeaderValues gives one value to each reader of the headers that sipgo leaves as text.
func FuzzHeaderValues(f *testing.F) {
	for _, value := range []string{"1800", "INVITE, UPDATE", "<sip:p;lr>, <sip:q>", "active;expires=9"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		response := sip.NewResponse(sip.StatusOK, "")
		for _, name := range []string{"Expires", "Record-Route", "Allow"} {
			response.AppendHeader(sip.NewHeader(name, value))
		}
		want, isNumber := ParseSeconds(strings.TrimSpace(value))
		if !isNumber {
			want = 1
		}
		assert.Equal(t, want, GrantedSeconds(response, 1))
		assert.Equal(t, []string{value}, RouteSet(response))
		for _, token := range Tokens(response, "Allow") {
			assert.Regexp(t, `^[^, ]+$`, token)
		}
		assert.NotContains(t, Parameter(value, "expires"), ";")
	})
}
