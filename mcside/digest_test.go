package mcside_test

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

const password = "correct horse"

var digestParameter = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([\w-]+))`)

// verifyDigest checks an answer by the formulas of RFC 7616 3.4, and returns its parameters.
func verifyDigest(t *testing.T, got received, answer string) map[string]string {
	t.Helper()
	p := map[string]string{}
	for _, match := range digestParameter.FindAllStringSubmatch(answer, -1) {
		p[match[1]] = match[2] + match[3]
	}
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		if p["algorithm"] == "SHA-256" {
			return fmt.Sprintf("%x", sha256.Sum256(text))
		}
		return fmt.Sprintf("%x", md5.Sum(text))
	}
	start := strings.Fields(got.start)
	secret, asked := hash("iwf", p["realm"], password), hash(start[0], start[1])
	if p["qop"] == "auth-int" {
		asked = hash(start[0], start[1], hash(got.body))
	}
	want := hash(secret, p["nonce"], p["nc"], p["cnonce"], p["qop"], asked)
	if p["qop"] == "" {
		want = hash(secret, p["nonce"], asked)
	}
	require.Equal(t, want, p["response"], answer)
	require.Equal(t, start[1], p["uri"])
	return p
}

func (r received) proxyChallenge(parameters string) {
	r.answer("407 Proxy Authentication Required", "Proxy-Authenticate: Digest "+parameters+"\r\n")
}

func (r received) challenge(parameters ...string) {
	r.answer("401 Unauthorized", "WWW-Authenticate: Digest "+strings.Join(parameters, "\r\nWWW-Authenticate: Digest ")+"\r\n")
}

func withPassword(t *testing.T) (testEndpoint, server) {
	hop := serve(t, false)
	return listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}, Password: password}), hop
}

func TestEachKindOfDigestIsAnswered(t *testing.T) {
	for parameters, qop := range map[string]string{
		``:                                "",
		`, algorithm=MD5, qop="auth"`:     "auth",
		`, qop="auth-int, auth"`:          "auth",
		`, qop="auth-int"`:                "auth-int",
		`,	algorithm=SHA-256, qop="auth"`: "auth",
	} {
		endpoint, hop := withPassword(t)
		result := endpoint.send(t, fullAlert(), 1)
		first := next(t, hop.requests)
		first.challenge(`realm="mc", nonce="n", opaque="o"` + parameters)
		second := next(t, hop.requests)
		second.answer("200 OK")
		require.True(t, next(t, result).OK())

		answer := verifyDigest(t, second, second.header.Get("Authorization"))
		assert.Equal(t, []string{qop, "o"}, []string{answer["qop"], answer["opaque"]})
		assert.Equal(t, "2 MESSAGE", second.header.Get("CSeq"))
		assert.Equal(t, first.header.Get("Call-ID"), second.header.Get("Call-ID"))
		assert.Equal(t, first.header.Get("From"), second.header.Get("From"))
		assert.NotEqual(t, first.header.Get("Via"), second.header.Get("Via"))
	}
}

func TestEveryChallengeIsReadAndItsNonceUsedAgain(t *testing.T) {
	endpoint, hop := withPassword(t)
	result := endpoint.send(t, fullAlert(), 1)
	next(t, hop.requests).proxyChallenge(`realm="proxy", nonce="p", qop="auth"`)
	next(t, hop.requests).challenge(`garbage`, `realm="a", nonce="aka", algorithm=AKAv1-MD5`,
		`realm="a", nonce="sha", algorithm=SHA-256`, `realm="a", nonce="md5"`, `realm="b", nonce="b"`)
	next(t, hop.requests).answer("200 OK")
	require.True(t, next(t, result).OK())

	got := sendAndAccept(t, endpoint, hop)
	assert.Equal(t, "00000003", verifyDigest(t, got, got.header.Get("Proxy-Authorization"))["nc"])
	var nonces []string
	for _, answer := range got.header.Values("Authorization") {
		nonces = append(nonces, verifyDigest(t, got, answer)["nonce"])
	}
	assert.Equal(t, []string{"sha", "b"}, nonces)

	// A cached nonce may be turned down without the stale flag, and a fresh one with it.
	result = endpoint.send(t, fullAlert(), 1)
	next(t, hop.requests).proxyChallenge(`realm="proxy", nonce="p2"`)
	next(t, hop.requests).proxyChallenge(`realm="proxy", nonce="p3", stale=TRUE`)
	got = next(t, hop.requests)
	got.answer("403 Forbidden")
	assert.Equal(t, 403, next(t, result).Status)
	assert.Len(t, got.header.Values("Proxy-Authorization"), 1)
	assert.Equal(t, "p3", verifyDigest(t, got, got.header.Get("Proxy-Authorization"))["nonce"])

	assert.Empty(t, sendAndAccept(t, endpoint, hop).header.Get("Proxy-Authorization"), "after a 403 it starts afresh")
}

func TestConcurrentRequestsEachAnswerTheirOwnNonce(t *testing.T) {
	endpoint, hop := withPassword(t)
	results := []<-chan outcome{endpoint.send(t, fullAlert(), 1), endpoint.send(t, ownCancel(), 1)}
	for _, got := range []received{next(t, hop.requests), next(t, hop.requests)} {
		got.proxyChallenge(`realm="mc", nonce="` + got.header.Get("Call-ID") + `"`)
	}
	for _, got := range []received{next(t, hop.requests), next(t, hop.requests)} {
		assert.Equal(t, got.header.Get("Call-ID"), verifyDigest(t, got, got.header.Get("Proxy-Authorization"))["nonce"])
		got.answer("200 OK")
	}
	for _, result := range results {
		assert.True(t, next(t, result).OK())
	}
}

func TestAChallengeThatCannotBeMetIsARefusalWithAHint(t *testing.T) {
	for _, c := range []struct {
		password, parameters, hint string
		rounds                     int
	}{
		{"wrong", "", "the credentials of iwf were not accepted in realm mc: check mc.auth", 2},
		{"", "", "none are set", 1},
		{password, ", algorithm=AKAv1-MD5", "only digest with MD5", 1},
	} {
		hop := serve(t, false)
		result := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}, Password: c.password}).send(t, fullAlert(), 1)
		for round := range c.rounds {
			next(t, hop.requests).proxyChallenge(fmt.Sprintf(`realm="mc", nonce="%d"%s`, round, c.parameters))
		}
		refusal := next(t, result)
		assert.Equal(t, 407, refusal.Status)
		assert.False(t, refusal.Temporary())
		assert.Contains(t, refusal.Warning, c.hint)
	}
}

func TestEndlessStaleNoncesEndTheAttempt(t *testing.T) {
	hop := serve(t, false)
	handleRequests(t, hop, func(got received) { got.challenge(`realm="mc", nonce="n", stale=true`) })
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}, Password: password})
	assert.ErrorContains(t, next(t, endpoint.send(t, fullAlert(), 1)).err, "still challenged after 6 rounds")
}
