package mcside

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
)

// maxRounds lets a proxy and a server each challenge, and each find a nonce stale.
const maxRounds = 6

// answerHeaders names the header that answers each kind of challenge (RFC 3261 22).
var answerHeaders = [...]struct{ challenge, answer string }{
	{"Proxy-Authenticate", "Proxy-Authorization"},
	{"WWW-Authenticate", "Authorization"},
}

// challenge is one realm's demand for credentials. Later requests answer it unasked.
type challenge struct {
	*digest.Challenge
	answerHeader string
	uses         atomic.Int32
}

func (c *challenge) sameRealm(other *challenge) bool {
	return c.answerHeader == other.answerHeader && c.Realm == other.Realm
}

// nonceCache holds the challenges whose answers a hop last accepted. It goes by method,
// so that what a registrar asked for is not shown to everyone who gets a MESSAGE.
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

// signer answers the challenges to one request. It shares a nonce with other requests
// only once that has worked, because a server may allow each a single use.
type signer struct {
	username, password string
	challenges         []*challenge
	// untried are the challenges that the latest response brought.
	untried []*challenge
}

// converse asks one hop, and answers its challenges. If they cannot be met it returns
// the last, with a hint in its Warning.
func (e *Endpoint) converse(ctx context.Context, h *hop, request outgoing, t trial) (*sip.Response, error) {
	if request.dialog == nil {
		request.dialog = newDialog(e.identity, request.target) // Every round has the same Call-ID (RFC 3261 8.1.3.5).
	}
	credentials := &signer{username: e.config.Username, password: e.config.Password, challenges: h.nonces.get(request.method)}
	for range maxRounds {
		response, err := e.ask(ctx, h, request, credentials, t)
		if err != nil {
			return nil, err
		}
		switch response.StatusCode {
		case sip.StatusUnauthorized, sip.StatusProxyAuthRequired:
			if failure := rescue.Run(func() { err = credentials.take(response) }); failure != nil {
				err = alert.Refuse(alert.Overloaded, "%v", failure)
			}
			if err == nil {
				continue
			}
			response.AppendHeader(sip.NewHeader("Warning", `399 iwf "`+quoter.Replace(err.Error())+`"`))
			h.nonces.put(request.method, nil)
		case sip.StatusForbidden, sip.StatusBadRequest:
			h.nonces.put(request.method, nil) // It may be the old nonce that was turned down.
		default:
			if len(credentials.untried) > 0 {
				h.nonces.put(request.method, credentials.challenges)
			}
		}
		return response, nil
	}
	return nil, fmt.Errorf("still challenged after %d rounds of digest authentication", maxRounds)
}

// take reads the challenges in a 401 or 407. An error says why asking again is of no use.
func (s *signer) take(response *sip.Response) error {
	fresh := readChallenges(response)
	switch {
	case s.password == "":
		return errors.New("credentials are asked for, and none are set: see mc.auth")
	case len(fresh) == 0:
		return errors.New("no challenge can be answered: only digest with MD5, SHA-256 or SHA-512-256 is supported")
	}
	for _, c := range fresh {
		if !c.Stale && slices.ContainsFunc(s.untried, c.sameRealm) {
			return fmt.Errorf("the credentials of %s were not accepted in realm %.80s: check mc.auth", s.username, c.Realm)
		}
		s.challenges = append(slices.DeleteFunc(s.challenges, c.sameRealm), c)
	}
	s.untried = fresh
	return nil
}

// readChallenges takes, for each realm, the topmost challenge that can be answered (RFC 8760 2.4).
func readChallenges(response *sip.Response) (challenges []*challenge) {
	for _, names := range answerHeaders {
		for _, header := range response.GetHeaders(names.challenge) {
			parsed, err := digest.ParseChallenge(strings.ReplaceAll(header.Value(), "\t", " "))
			if err != nil {
				continue
			}
			for i, qop := range parsed.QOP {
				parsed.QOP[i] = strings.ToLower(strings.TrimSpace(qop))
			}
			c := &challenge{Challenge: parsed, answerHeader: names.answer}
			if digest.CanDigest(parsed) && !slices.ContainsFunc(challenges, c.sameRealm) {
				challenges = append(challenges, c)
			}
		}
	}
	return challenges
}

// sign adds an answer to each challenge. A nil signer adds none.
func (s *signer) sign(request *sip.Request) error {
	if s == nil {
		return nil
	}
	for _, c := range s.challenges {
		answer, err := digest.Digest(c.Challenge, digest.Options{
			Method: string(request.Method), URI: request.Recipient.String(), Count: int(c.uses.Add(1)),
			Username: s.username, Password: s.password,
			GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(request.Body())), nil },
		})
		if err != nil {
			return err
		}
		request.AppendHeader(sip.NewHeader(c.answerHeader, answer.String()))
	}
	return nil
}
