package mcside

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// binding is this endpoint's entry at the registrar (RFC 3261 10).
type binding struct {
	duty
	endpoint  *Endpoint
	registrar sip.Uri
	// dialog only keeps the Call-ID, and counts the CSeq.
	dialog      *dialog
	featureTags string
	// expires is the lifetime to ask for, in seconds.
	expires uint32
	// bound is the Contact that the registrar last accepted, or empty.
	bound string
}

func newBinding(e *Endpoint, settings Registration) (*binding, error) {
	registrar, err := parseURI(cmp.Or(settings.Registrar, alert.ID(e.identity.Scheme+":"+e.config.Identity.Host())))
	if err != nil || registrar.Host == "" {
		return nil, errors.New("registration needs a SIP URI as the identity and as the registrar")
	}
	b := &binding{
		endpoint: e, registrar: registrar, dialog: newDialog(e.identity, e.identity), featureTags: featureTags(settings.Services),
		expires: uint32(min(max(cmp.Or(settings.Expires, defaultRegistrationExpiry).Seconds(), 1), float64(forever))),
	}
	b.name, b.perform = "registration", b.register
	return b, nil
}

// featureTags are the Contact parameters of TS 24.379 7.2.1.
func featureTags(services map[alert.Service]alert.ID) string {
	var tags string
	var identifiers []string
	for _, service := range alert.Services() {
		if services[service] != "" {
			tags += ";+g.3gpp." + string(service)
			identifiers = append(identifiers, escapedICSIPrefix+string(service))
		}
	}
	if tags == "" {
		return ""
	}
	return tags + `;+g.3gpp.icsi-ref="` + strings.Join(identifiers, ",") + `"`
}

func (b *binding) register(ctx context.Context) (time.Duration, error) {
	own := b.endpoint.contact()
	contact := "<" + own.String() + ">"
	contacts := []string{contact + b.featureTags}
	if b.bound != "" && b.bound != contact {
		contacts = append(contacts, b.bound+";expires=0")
	}
	response, err := b.send(ctx, b.expires, contacts...)
	if err == nil && response.StatusCode == sip.StatusIntervalToBrief {
		if least, _ := parseSeconds(headerText(response, "Min-Expires")); least > b.expires {
			b.expires = least
			response, err = b.send(ctx, b.expires, contacts...)
		}
	}
	if err = failureOf(response, err); err != nil {
		return 0, err
	}
	b.bound = contact
	if h := b.endpoint.hopOf(response); h != nil {
		var route []string
		for _, header := range response.GetHeaders("Service-Route") {
			route = append(route, header.Value())
		}
		h.server.serviceRoute.Store(&route)
	}
	return checkGranted(b.granted(response, own))
}

func (b *binding) remove(ctx context.Context) error {
	if b.bound == "" {
		return nil
	}
	return failureOf(b.send(ctx, 0, b.bound))
}

func (b *binding) send(ctx context.Context, expires uint32, contacts ...string) (*sip.Response, error) {
	request := outgoing{method: sip.REGISTER, target: b.registrar, dialog: b.dialog, role: registerRequest}
	for _, contact := range contacts {
		request.headers = append(request.headers, sip.NewHeader("Contact", contact))
	}
	request.headers = append(request.headers, secondsHeader("Expires", expires), sip.NewHeader("Supported", "path"))
	return b.endpoint.exchange(ctx, request, 1)
}

// expiresParameter is sought in the text, because sipgo garbles the parameter after a quoted one.
var expiresParameter = regexp.MustCompile(`(?i);\s*expires\s*=\s*"?(\d+)`)

// granted finds this endpoint's expiry among those of all who share its identity (RFC 3261 10.2.4).
// If a NAT helper has rewritten the address, the shortest is safe.
func (b *binding) granted(response *sip.Response, own sip.Uri) uint32 {
	general := grantedIn(response, b.expires)
	shortest := general
	for _, header := range response.GetHeaders("Contact") {
		expires := general
		if match := expiresParameter.FindStringSubmatch(header.Value()); match != nil {
			expires, _ = parseSeconds(match[1])
		}
		if expires == 0 {
			continue
		}
		contact, readable := header.(*sip.ContactHeader)
		if readable && strings.EqualFold(strings.Trim(contact.Address.Host, "[]"), own.Host) && contact.Address.Port == own.Port {
			return expires
		}
		shortest = min(shortest, expires)
	}
	return shortest
}

func checkGranted(seconds uint32) (time.Duration, error) {
	if seconds == 0 {
		return 0, errors.New("the server accepted it for 0 seconds")
	}
	return time.Duration(seconds) * time.Second, nil
}

// failureOf returns nil for a 2xx response.
func failureOf(response *sip.Response, err error) error {
	if err == nil && !response.IsSuccess() {
		return declined{readResponse(response)}
	}
	return err
}

// grantedIn returns the seconds in a response's Expires, or else those that were asked for.
func grantedIn(response *sip.Response, asked uint32) uint32 {
	if seconds, stated := parseSeconds(headerText(response, "Expires")); stated {
		return seconds
	}
	return asked
}
