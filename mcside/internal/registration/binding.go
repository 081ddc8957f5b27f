package registration

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const defaultExpires = 10 * time.Minute

// binding is this endpoint's entry at the registrar (RFC 3261 10).
type binding struct {
	step
	sender    Sender
	registrar sip.Uri
	// dialog gives every REGISTER the same Call-ID and a rising CSeq (RFC 3261 10.2).
	dialog      *sipmsg.Dialog
	featureTags string
	// expires is the lifetime to ask for, in seconds.
	expires uint32
	// bound is the Contact that the registrar last accepted, or empty.
	bound string
}

func newBinding(config Config, sender Sender) (*binding, error) {
	identity, identityErr := sipmsg.ParseID(config.Identity)
	registrar, err := sipmsg.ParseID(cmp.Or(config.Registrar, alert.ID(identity.Scheme+":"+config.Identity.Host())))
	if identityErr != nil || err != nil || registrar.Host == "" {
		return nil, errors.New("registration needs a SIP URI as the identity and as the registrar")
	}
	inUse := slices.DeleteFunc(slices.Clone(alert.Services()), func(service alert.Service) bool { return config.Services[service] == "" })
	b := &binding{
		sender: sender, registrar: registrar, dialog: sipmsg.NewDialog(identity, identity), featureTags: sipmsg.FeatureTags(inUse...),
		expires: uint32(min(max(cmp.Or(config.Expires, defaultExpires).Seconds(), 1), float64(sipmsg.MaxExpires))),
	}
	b.name, b.send = "registration", b.register
	return b, nil
}

// register adds or renews the binding. If the endpoint's Contact has changed, as it may with
// the next hop, the same request removes the old one.
func (b *binding) register(ctx context.Context) (time.Duration, error) {
	own := b.sender.Contact()
	contact := "<" + own.String() + ">"
	contacts := []string{contact + b.featureTags}
	if b.bound != "" && b.bound != contact {
		contacts = append(contacts, b.bound+";expires=0")
	}
	response, err := b.sendRegister(ctx, b.expires, contacts...)
	if err == nil && response.StatusCode == sip.StatusIntervalToBrief {
		minimum, _ := sipmsg.ParseSeconds(sipmsg.HeaderValue(response, "Min-Expires"))
		if minimum > b.expires {
			b.expires = minimum
			response, err = b.sendRegister(ctx, b.expires, contacts...)
		}
	}
	if err := failureOf(response, err); err != nil {
		return 0, err
	}
	b.bound = contact
	b.sender.SetServiceRoute(response)
	return grantedLifetime(b.grantedSeconds(response, own))
}

// remove unregisters, if the registrar has ever accepted a Contact.
func (b *binding) remove(ctx context.Context) error {
	if b.bound == "" {
		return nil
	}
	return failureOf(b.sendRegister(ctx, 0, b.bound))
}

func (b *binding) sendRegister(ctx context.Context, expires uint32, contacts ...string) (*sip.Response, error) {
	request := sipmsg.Request{Method: sip.REGISTER, Target: b.registrar, Dialog: b.dialog, Purpose: sipmsg.Registration}
	for _, contact := range contacts {
		request.Headers = append(request.Headers, sip.NewHeader("Contact", contact))
	}
	request.Headers = append(request.Headers, sipmsg.SecondsHeader("Expires", expires), sip.NewHeader("Supported", "path"))
	return b.sender.Send(ctx, request, 1)
}

// expiresParameter is matched against a Contact's text, because sipgo garbles a parameter that follows a quoted one.
var expiresParameter = regexp.MustCompile(`(?i);\s*expires\s*=\s*"?(\d+)`)

// grantedSeconds finds the lifetime of this endpoint's Contact among those of everyone who shares
// its identity (RFC 3261 10.2.4). If none matches, as when a NAT helper has rewritten the
// address, it returns the shortest, which is safe.
func (b *binding) grantedSeconds(response *sip.Response, own sip.Uri) uint32 {
	general := sipmsg.GrantedSeconds(response, b.expires)
	shortest := general
	for _, header := range response.GetHeaders("Contact") {
		expires := general
		if match := expiresParameter.FindStringSubmatch(header.Value()); match != nil {
			expires, _ = sipmsg.ParseSeconds(match[1])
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

// failureOf returns nil for a 2xx, a refusedError for any other response, and otherwise err.
func failureOf(response *sip.Response, err error) error {
	if err == nil && !response.IsSuccess() {
		return refusedError{sipmsg.ReadResponse(response)}
	}
	return err
}
