package mcside

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

const (
	defaultRegistrationExpiry = 10 * time.Minute
	// A failed duty is tried again after firstDutyRetry, doubling up to a cap. The cap
	// after a definite refusal is high, so that a wrong password locks no account.
	firstDutyRetry      = 500 * time.Millisecond
	maxDutyRetry        = 30 * time.Second
	maxRefusedDutyRetry = 5 * time.Minute
	// tokenPoll is how soon a changed access token is noticed.
	tokenPoll = time.Second
	// maxFarewell is how long Close waits for the registrar.
	maxFarewell = 2 * time.Second
)

// Registration says how an endpoint registers its identity (TS 24.379 7.2).
type Registration struct {
	// Registrar is the Request-URI. The default is the domain of the identity.
	Registrar alert.ID
	// Expires is the lifetime to ask for. The default is 10 minutes.
	Expires time.Duration
	// Services holds the public service identity of each service in use.
	Services map[alert.Service]alert.ID
	// Token returns the access token for service authorisation, or is nil if there is
	// none. It is called every second, and a changed token is published again.
	Token func() (string, error)
}

// duty is something that a server holds for this endpoint for a time: the registration,
// or the authorisation for one service.
type duty struct {
	// name is what LinkChanged is told.
	name string
	// perform returns the lifetime granted.
	perform func(context.Context) (time.Duration, error)
	// underway is set while it is not known whether the server holds it.
	underway atomic.Bool

	due      time.Time
	failures int
	held     bool
	// told is the failure that LinkChanged last heard of, and nil after a success.
	told *dutyFailure
}

type dutyFailure struct {
	// status is 0 if there was no refusal.
	status   int
	definite bool
}

// declined is a final response other than 2xx.
type declined struct{ Response }

func (d declined) Error() string { return d.String() }

// registrant keeps an endpoint registered and authorised, in one goroutine that no
// alert waits for. A nil one does nothing.
type registrant struct {
	endpoint *Endpoint
	binding  *binding
	// duties begins with the registration, on which the rest depend.
	duties         []*duty
	authorisations map[alert.Service]*authorisation
	readToken      func() (string, error)

	renewed chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}
}

func newRegistrant(e *Endpoint, settings Registration) (*registrant, error) {
	b, err := newBinding(e, settings)
	if err != nil {
		return nil, err
	}
	r := &registrant{
		endpoint: e, binding: b, duties: []*duty{&b.duty}, authorisations: map[alert.Service]*authorisation{},
		readToken: settings.Token, renewed: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	for _, service := range alert.Services() {
		if psi := settings.Services[service]; psi != "" && settings.Token != nil {
			a, err := newAuthorisation(e, service, psi, settings.Token)
			if err != nil {
				return nil, err
			}
			r.authorisations[service], r.duties = a, append(r.duties, &a.duty)
		}
	}
	r.renew()
	return r, nil
}

func (r *registrant) start() {
	if r == nil {
		return
	}
	var ctx context.Context
	ctx, r.stop = context.WithCancel(r.endpoint.lifetime)
	go r.run(ctx)
}

// renew has everything done again at once. It does not block.
func (r *registrant) renew() {
	if r == nil {
		return
	}
	signal(r.renewed)
	for _, d := range r.duties {
		d.underway.Store(true)
	}
}

// close removes the registration, if the registrar is quick about it.
func (r *registrant) close() {
	if r == nil {
		return
	}
	r.stop()
	<-r.stopped
	ctx, cancel := context.WithTimeout(r.endpoint.lifetime, min(r.endpoint.config.Timeout, maxFarewell))
	defer cancel()
	if err := r.binding.remove(ctx); err != nil {
		r.endpoint.log.Warn().Err(err).Msg("could not unregister; the registration will expire")
	}
}

func (r *registrant) run(ctx context.Context) {
	defer close(r.stopped)
	for wait := maxWait; ; wait = r.performDue(ctx) {
		select {
		case <-ctx.Done():
			return
		case <-r.renewed:
			for _, d := range r.duties {
				d.underway.Store(true)
				d.due = time.Time{}
			}
		case <-time.After(wait):
		}
	}
}

// performDue returns the time until there may be more to do.
func (r *registrant) performDue(ctx context.Context) time.Duration {
	if len(r.authorisations) > 0 {
		token, _ := r.readToken() // A failure is reported when the token is needed.
		for _, a := range r.authorisations {
			if token != "" && token != a.token {
				a.due = time.Time{}
			}
		}
	}
	wait := tokenPoll
	for _, d := range r.duties {
		if !time.Now().Before(d.due) {
			r.perform(ctx, d)
		}
		if wait = min(wait, time.Until(d.due)); !r.binding.held {
			break
		}
	}
	return wait
}

func (r *registrant) perform(ctx context.Context, d *duty) {
	e, wasInDoubt := r.endpoint, d.underway.Load() || !d.held
	var granted time.Duration
	var err error
	if failure := rescue.Run(func() { granted, err = d.perform(ctx) }); failure != nil {
		err = alert.Refuse(alert.Overloaded, "%v", failure)
	}
	if ctx.Err() != nil {
		return
	}
	if err != nil {
		r.fail(d, err)
		return
	}
	wasHeld := d.held
	d.held, d.failures, d.told, d.due = true, 0, nil, time.Now().Add(granted/2)
	d.underway.Store(len(r.renewed) > 0)
	if d == &r.binding.duty && !wasHeld {
		for _, a := range r.authorisations {
			a.underway.Store(true)
		}
	}
	if !wasHeld {
		e.tellLink(d.name, true, "accepted")
	}
	if wasInDoubt {
		e.affiliations.serverMayHaveRestarted() // It may have turned them down until now.
	}
}

func (r *registrant) fail(d *duty, err error) {
	refusal, answered := errors.AsType[declined](err)
	// A 403 with a Retry-After is definite here, or every refused alert would be put down to a registration under way.
	definite := answered && !refusal.hasTemporaryStatus() || errors.Is(err, errNoToken)
	limit := maxDutyRetry
	if definite {
		limit = maxRefusedDutyRetry
	}
	wait := min(firstDutyRetry<<min(d.failures, 10), limit)
	wait = max(wait/2+rand.N(wait/2), min(refusal.RetryAfter, maxRefusedDutyRetry))
	d.held, d.failures, d.due = false, d.failures+1, time.Now().Add(wait)
	d.underway.Store(!definite || len(r.renewed) > 0)
	if d == &r.binding.duty {
		for _, a := range r.authorisations { // They end with the registration, and wait for it.
			a.due = time.Time{}
			a.underway.Store(d.underway.Load())
		}
	}
	// Silence is told once, though its text varies.
	if failure := (dutyFailure{refusal.Status, definite}); d.told == nil || *d.told != failure {
		d.told = &failure
		r.endpoint.tellLink(d.name, false, err.Error())
	}
}

// isUnderway reports whether a server may not yet know this endpoint as a user of the service.
func (r *registrant) isUnderway(service alert.Service) bool {
	if r == nil {
		return false
	}
	a := r.authorisations[service]
	return r.binding.underway.Load() || a != nil && a.underway.Load()
}

// mayCure reports whether registering may be all that a refused request lacks. If the
// server has forgotten this endpoint, it sets about that.
func (r *registrant) mayCure(refusal Response, wasUnderway bool, attempt int) bool {
	if r == nil || refusal.Status != sip.StatusForbidden && refusal.Status != sip.StatusNotFound {
		return false
	}
	code, _, _ := strings.Cut(warningUnknownUser, " ")
	if !wasUnderway && attempt <= 1 && strings.HasPrefix(refusal.Warning, code) {
		r.renew()
		return true
	}
	return wasUnderway
}
