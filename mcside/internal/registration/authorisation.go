package registration

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

var errNoToken = errors.New("there is no access token")

// authorisation is this endpoint's right to use one service, which it gets by publishing an
// access token (TS 24.379 7.2.2).
type authorisation struct {
	step
	sender    Sender
	service   alert.Service
	target    sip.Uri
	clientID  string
	readToken func() (string, error)
	// token is the access token that was last tried.
	token string
	// etag is the server's name for the publication, which a renewal repeats (RFC 3903 4.1).
	etag string
}

func newAuthorisation(config Config, sender Sender, service alert.Service) (*authorisation, error) {
	target, err := sipmsg.ParseID(config.Services[service])
	if err != nil {
		return nil, fmt.Errorf("the public service identity of %s: %w", service, err)
	}
	a := &authorisation{sender: sender, service: service, target: target, clientID: config.Identity.ClientID(), readToken: config.Token}
	a.name, a.send = string(service)+" authorisation", a.authorise
	return a, nil
}

// authorise publishes the current token. If the server has lost the publication, it starts a new one at once.
func (a *authorisation) authorise(ctx context.Context) (granted time.Duration, err error) {
	a.token, err = a.readToken()
	if err != nil {
		return 0, fmt.Errorf("%w: %w", errNoToken, err)
	}
	if a.token == "" {
		return 0, errNoToken
	}
	response, err := a.sendPublish(ctx)
	if err == nil && response.StatusCode == sipmsg.StatusStaleETag {
		a.etag = ""
		response, err = a.sendPublish(ctx)
	}
	if err != nil {
		return 0, err
	}
	if !response.IsSuccess() {
		refusal := sipmsg.ReadResponse(response)
		refusal.Phrase, refusal.Warning = maskToken(refusal.Phrase, a.token), maskToken(refusal.Warning, a.token)
		return 0, refusedError{refusal}
	}
	a.etag = sipmsg.HeaderValue(response, "SIP-ETag")
	return grantedLifetime(sipmsg.GrantedSeconds(response, sipmsg.MaxExpires))
}

func (a *authorisation) sendPublish(ctx context.Context) (*sip.Response, error) {
	icsi := sipmsg.ICSI(a.service)
	request := sipmsg.Request{Method: sip.PUBLISH, Target: a.target, Purpose: sipmsg.Authorisation, Headers: []sip.Header{
		sip.NewHeader("P-Preferred-Service", icsi), sip.NewHeader("P-Asserted-Service", icsi),
		sip.NewHeader("Event", "poc-settings"), sipmsg.SecondsHeader("Expires", sipmsg.MaxExpires),
	}}
	if a.etag != "" {
		request.Headers = append(request.Headers, sip.NewHeader("SIP-If-Match", a.etag))
	}
	request.ContentType, request.Content = mcbody.EncodeAuthorisation(a.service, a.token, a.clientID)
	return a.sender.Send(ctx, request, 1)
}

// tokenPiece is a run of the characters of a bearer token (RFC 6750 2.1), too long to match by chance.
var tokenPiece = regexp.MustCompile(`[\w~+/-]{8,}`)

// maskToken hides the token, and any long piece of it, in a server's text. Otherwise a server
// that quotes the token would put it in the log.
func maskToken(text, token string) string {
	const mask = "[secret]"
	return tokenPiece.ReplaceAllStringFunc(strings.ReplaceAll(text, token, mask), func(piece string) string {
		if strings.Contains(token, piece) {
			return mask
		}
		return piece
	})
}
