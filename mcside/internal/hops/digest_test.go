package hops

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
)

func FuzzChallenge(f *testing.F) {
	f.Add(`Digest realm="mc", nonce="n", qop="auth", algorithm=SHA-256`)
	f.Fuzz(func(t *testing.T, value string) {
		if strings.ContainsAny(value, "\r\n") {
			return // The stack lets no line break into a header's value.
		}
		response := sip.NewResponse(sip.StatusUnauthorized, "")
		response.AppendHeader(sip.NewHeader("WWW-Authenticate", value))
		auth, request := authenticator{username: "iwf", password: "secret"}, sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "mc"})
		err := auth.takeChallenges(response)
		if err == nil {
			err = auth.addCredentials(request)
		}
		if err == nil {
			assert.NotRegexp(t, "[\r\n]", request.GetHeader("Authorization").Value())
		}
	})
}
