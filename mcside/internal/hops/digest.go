package hops

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// maxRounds bounds how often one request is sent to one hop. It is enough for a proxy and a
// server to challenge once each, and then for each to find a nonce stale.
const maxRounds = 6

// authHeaders pairs each header that brings a challenge with the header that answers it (RFC 3261 22).
var authHeaders = [...]struct{ challenge, credentials string }{
	{"Proxy-Authenticate", "Proxy-Authorization"},
	{"WWW-Authenticate", "Authorization"},
}

// challenge is one realm's demand for credentials. Later requests answer it without being
// challenged again, which saves a round trip.
type challenge struct {
	*digest.Challenge
	credentialsHeader string
	// nonceCount counts the requests that have used the nonce.
	nonceCount atomic.Int32
}

func (c *challenge) sameRealm(other *challenge) bool {
	return c.credentialsHeader == other.credentialsHeader && c.Realm == other.Realm
}

// nonceCache holds the challenges whose answers a hop last accepted. It keeps them by method,
// so that the credentials for a registrar are not shown to everyone who gets a MESSAGE.
type nonceCache struct {
	mu       sync.Mutex
	accepted map[sip.RequestMethod][]*challenge
}

func (n *nonceCache) get(method sip.RequestMethod) []*challenge {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.accepted[method])
}

func (n *nonceCache) put(method sip.RequestMethod, challenges []*challenge) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.accepted == nil {
		n.accepted = map[sip.RequestMethod][]*challenge{}
	}
	n.accepted[method] = challenges
}

// authenticator answers the challenges to one request. Its nonces go into the nonceCache only
// after they have been accepted, because a server may allow each a single use.
type authenticator struct {
	username, password string
	challenges         []*challenge
	// latest are the challenges that the latest response brought.
	latest []*challenge
}

// sendAuthenticated sends a request to one hop, and sends it again to answer each challenge.
// If a challenge cannot be met it returns that response, with a hint for the operator in its Warning.
func (p *Pool) sendAuthenticated(ctx context.Context, h *hop, request sipmsg.Request, soFar progress) (*sip.Response, error) {
	if request.Dialog == nil {
		request.Dialog = sipmsg.NewDialog(p.config.Identity, request.Target) // Every round has the same Call-ID (RFC 3261 8.1.3.5).
	}
	auth := &authenticator{username: p.config.Username, password: p.config.Password, challenges: h.nonces.get(request.Method)}
	for range maxRounds {
		response, err := p.sendOnce(ctx, h, request, auth, soFar)
		if err != nil {
			return nil, err
		}
		switch response.StatusCode {
		case sip.StatusUnauthorized, sip.StatusProxyAuthRequired:
			failure := rescue.Run(func() { err = auth.takeChallenges(response) })
			if failure != nil {
				err = alert.Refuse(alert.Overloaded, "%v", failure)
			}
			if err == nil {
				continue
			}
			response.AppendHeader(sipmsg.WarningHeader("iwf", err.Error()))
			h.nonces.put(request.Method, nil)
		case sip.StatusForbidden, sip.StatusBadRequest:
			h.nonces.put(request.Method, nil) // It may be the old nonce that was turned down.
		default:
			if len(auth.latest) > 0 {
				h.nonces.put(request.Method, auth.challenges)
			}
		}
		return response, nil
	}
	return nil, fmt.Errorf("still challenged after %d rounds of digest authentication", maxRounds)
}

// takeChallenges reads the challenges in a 401 or 407. An error says why sending the request again is of no use.
func (a *authenticator) takeChallenges(response *sip.Response) error {
	fresh := readChallenges(response)
	switch {
	case a.password == "":
		return errors.New("credentials are asked for, and none are set: see mc.auth")
	case len(fresh) == 0:
		return errors.New("no challenge can be answered: only digest with MD5, SHA-256 or SHA-512-256 is supported")
	}
	for _, c := range fresh {
		if !c.Stale && slices.ContainsFunc(a.latest, c.sameRealm) {
			return fmt.Errorf("the credentials of %s were not accepted in realm %.80s: check mc.auth", a.username, c.Realm)
		}
		a.challenges = append(slices.DeleteFunc(a.challenges, c.sameRealm), c)
	}
	a.latest = fresh
	return nil
}

// readChallenges takes, for each realm, the topmost challenge that can be answered (RFC 8760 2.4).
func readChallenges(response *sip.Response) (challenges []*challenge) {
	for _, names := range authHeaders {
		for _, header := range response.GetHeaders(names.challenge) {
			parsed, err := digest.ParseChallenge(strings.ReplaceAll(header.Value(), "\t", " "))
			if err != nil {
				continue
			}
			for i, qop := range parsed.QOP {
				parsed.QOP[i] = strings.ToLower(strings.TrimSpace(qop))
			}
			c := &challenge{Challenge: parsed, credentialsHeader: names.credentials}
			if digest.CanDigest(parsed) && !slices.ContainsFunc(challenges, c.sameRealm) {
				challenges = append(challenges, c)
			}
		}
	}
	return challenges
}

// addCredentials adds a header that answers each challenge. A nil authenticator adds none.
func (a *authenticator) addCredentials(request *sip.Request) error {
	if a == nil {
		return nil
	}
	for _, c := range a.challenges {
		answer, err := digest.Digest(c.Challenge, digest.Options{
			Method: string(request.Method), URI: request.Recipient.String(), Count: int(c.nonceCount.Add(1)),
			Username: a.username, Password: a.password,
			GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(request.Body())), nil },
		})
		if err != nil {
			return err
		}
		request.AppendHeader(sip.NewHeader(c.credentialsHeader, answer.String()))
	}
	return nil
}
