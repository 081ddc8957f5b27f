package mcside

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
)

var errNoToken = errors.New("there is no access token")

// authorisation is this endpoint's right to use one service, which it gets by publishing an access token.
type authorisation struct {
	duty
	endpoint  *Endpoint
	service   alert.Service
	target    sip.Uri
	readToken func() (string, error)
	// token is the one last tried, and entityTag names the publication (RFC 3903).
	token, entityTag string
}

func newAuthorisation(e *Endpoint, service alert.Service, psi alert.ID, readToken func() (string, error)) (*authorisation, error) {
	target, err := parseURI(psi)
	if err != nil {
		return nil, fmt.Errorf("the public service identity of %s: %w", service, err)
	}
	a := &authorisation{endpoint: e, service: service, target: target, readToken: readToken}
	a.name, a.perform = string(service)+" authorisation", a.publish
	return a, nil
}

func (a *authorisation) publish(ctx context.Context) (granted time.Duration, err error) {
	if a.token, err = a.readToken(); err != nil {
		return 0, fmt.Errorf("%w: %w", errNoToken, err)
	}
	if a.token == "" {
		return 0, errNoToken
	}
	response, err := a.send(ctx)
	if err == nil && response.StatusCode == statusStaleETag {
		a.entityTag = ""
		response, err = a.send(ctx)
	}
	if err != nil {
		return 0, err
	}
	if !response.IsSuccess() {
		refusal := readResponse(response)
		refusal.Phrase, refusal.Warning = withoutToken(refusal.Phrase, a.token), withoutToken(refusal.Warning, a.token)
		return 0, declined{refusal}
	}
	a.entityTag = headerText(response, "SIP-ETag")
	return checkGranted(grantedIn(response, forever))
}

func (a *authorisation) send(ctx context.Context) (*sip.Response, error) {
	identifier := icsiPrefix + string(a.service)
	request := outgoing{method: sip.PUBLISH, target: a.target, role: authorisationRequest, headers: []sip.Header{
		sip.NewHeader("P-Preferred-Service", identifier), sip.NewHeader("P-Asserted-Service", identifier),
		sip.NewHeader("Event", "poc-settings"), secondsHeader("Expires", forever),
	}}
	if a.entityTag != "" {
		request.headers = append(request.headers, sip.NewHeader("SIP-If-Match", a.entityTag))
	}
	request.contentType, request.content = mcbody.EncodeAuthorisation(a.service, a.token, a.endpoint.config.Identity.ClientID())
	return a.endpoint.exchange(ctx, request, 1)
}

// tokenPiece is a run of the characters of a bearer token (RFC 6750 2.1), too long to match by chance.
var tokenPiece = regexp.MustCompile(`[\w~+/-]{8,}`)

// withoutToken keeps a server that quotes the token, or a part of it, from putting it in the log.
func withoutToken(text, token string) string {
	const mask = "[secret]"
	return tokenPiece.ReplaceAllStringFunc(strings.ReplaceAll(text, token, mask), func(piece string) string {
		if strings.Contains(token, piece) {
			return mask
		}
		return piece
	})
}
