// Package registration keeps an endpoint known to the MC system, for servers that treat the
// gateway as a client (TS 24.379 7.2). That takes two steps, and both expire unless they are
// renewed: a REGISTER of the endpoint's identity, and then for each service a PUBLISH of an
// access token, which the standard calls service authorisation.
//
// A [Client] does all this in one goroutine, and no alert waits for it.
package registration

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/internal/support/wake"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const (
	// tokenPollInterval is how soon a changed access token is noticed.
	tokenPollInterval = time.Second
	// maxUnregisterWait is the longest that Close waits for the registrar.
	maxUnregisterWait = 2 * time.Second
)

// Sender gets requests answered. A hops.Pool is one, and documents the methods.
type Sender interface {
	Send(ctx context.Context, request sipmsg.Request, attempt int) (*sip.Response, error)
	Contact() sip.Uri
	SetServiceRoute(*sip.Response)
}

// Config holds a client's settings and callbacks. The callbacks run in the client's goroutine.
type Config struct {
	// Identity is what is registered.
	Identity alert.ID
	// Registrar is the Request-URI of the REGISTER. The default is the domain of the identity.
	Registrar alert.ID
	// Expires is the lifetime to ask for. The default is 10 minutes.
	Expires time.Duration
	// Services holds the public service identity of each service in use.
	Services map[alert.Service]alert.ID
	// Token returns the access token. If it is nil, there is no service authorisation.
	Token func() (string, error)
	// Timeout is how long Close waits for the registrar, if that is less than 2 s.
	Timeout time.Duration
	Log     zerolog.Logger

	// StatusChanged is told how the "registration" fares, and each authorisation, such as "mcptt authorisation".
	StatusChanged func(name string, up bool, detail string)
	// Restored is called when the server accepts a step that it may have lacked until now.
	// Whatever the server has refused meanwhile is worth another try.
	Restored func()
}

// Client keeps an endpoint registered and authorised. It is safe for concurrent use. A nil
// client stands for an endpoint that does not register, and its methods do nothing.
type Client struct {
	config         Config
	binding        *binding
	authorisations map[alert.Service]*authorisation
	// steps begins with the binding's, on which the others depend.
	steps []*step

	renewAll wake.Signal
	stop     context.CancelFunc
	stopped  chan struct{}
}

// New checks the settings. The client sends nothing before Start.
func New(config Config, sender Sender) (*Client, error) {
	b, err := newBinding(config, sender)
	if err != nil {
		return nil, err
	}
	c := &Client{
		config: config, binding: b, authorisations: map[alert.Service]*authorisation{}, steps: []*step{&b.step},
		renewAll: wake.New(), stopped: make(chan struct{}),
	}
	for _, service := range alert.Services() {
		if config.Services[service] == "" || config.Token == nil {
			continue
		}
		a, err := newAuthorisation(config, sender, service)
		if err != nil {
			return nil, err
		}
		c.authorisations[service] = a
		c.steps = append(c.steps, &a.step)
	}
	c.Renew()
	return c, nil
}

// Start begins to register.
func (c *Client) Start() {
	if c == nil {
		return
	}
	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	go c.run(ctx)
}

// Close stops a client that was started, and removes the registration if the registrar answers
// in time. The sender must still work.
func (c *Client) Close() {
	if c == nil {
		return
	}
	c.stop()
	<-c.stopped
	ctx, cancel := context.WithTimeout(context.Background(), min(c.config.Timeout, maxUnregisterWait))
	defer cancel()
	if err := c.binding.remove(ctx); err != nil {
		c.config.Log.Warn().Err(err).Msg("could not unregister; the registration will expire")
	}
}

// Renew has every step done again at once. It does not block.
func (c *Client) Renew() {
	if c == nil {
		return
	}
	c.renewAll.Send()
	for _, s := range c.steps {
		s.pending.Store(true)
	}
}

// IsPending reports whether the server may not yet know this endpoint as a user of a service.
func (c *Client) IsPending(service alert.Service) bool {
	if c == nil {
		return false
	}
	a := c.authorisations[service]
	return c.binding.pending.Load() || a != nil && a.pending.Load()
}

// MayFix reports whether a refused request may succeed once registration has finished. That is so
// for a 403 or 404 that came while registration was pending. It is also so if the response to a
// first attempt says that the server has forgotten this endpoint, and then MayFix calls Renew.
func (c *Client) MayFix(refusal sipmsg.Response, wasPending bool, attempt int) bool {
	if c == nil || refusal.Status != sip.StatusForbidden && refusal.Status != sip.StatusNotFound {
		return false
	}
	if !wasPending && attempt <= 1 && refusal.SaysUserUnknown() {
		c.Renew()
		return true
	}
	return wasPending
}

// run does each step when it is due, until ctx ends. New has sent the first signal to renew.
func (c *Client) run(ctx context.Context) {
	defer close(c.stopped)
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.renewAll:
			for _, s := range c.steps {
				s.pending.Store(true)
				s.due = time.Time{}
			}
		case <-due:
		}
		c.checkToken()
		wait := c.doDueSteps(ctx)
		due = time.After(wait)
	}
}

// checkToken makes every authorisation due whose access token has changed.
func (c *Client) checkToken() {
	if len(c.authorisations) == 0 {
		return
	}
	token, _ := c.config.Token() // A failure is reported when the token is needed.
	for _, a := range c.authorisations {
		if token != "" && token != a.token {
			a.due = time.Time{}
		}
	}
}

// doDueSteps returns the time until there may be more to do. It does no authorisation without a registration.
func (c *Client) doDueSteps(ctx context.Context) time.Duration {
	wait := tokenPollInterval
	for _, s := range c.steps {
		if !time.Now().Before(s.due) {
			c.do(ctx, s)
		}
		wait = min(wait, time.Until(s.due))
		if !c.binding.accepted {
			break
		}
	}
	return wait
}

// do sends one step's request, and records the result.
func (c *Client) do(ctx context.Context, s *step) {
	mayHaveLapsed := s.pending.Load() || !s.accepted
	var granted time.Duration
	var err error
	failure := rescue.Run(func() { granted, err = s.send(ctx) })
	if failure != nil {
		err = alert.Refuse(alert.Overloaded, "%v", failure)
	}
	if ctx.Err() != nil {
		return
	}
	if err != nil {
		c.recordFailure(s, err)
		return
	}
	c.recordSuccess(s, granted)
	if mayHaveLapsed {
		c.config.Restored()
	}
}

// recordSuccess schedules the step's renewal for when half of the granted time has passed.
func (c *Client) recordSuccess(s *step, granted time.Duration) {
	wasAccepted := s.accepted
	s.accepted, s.failures, s.reported, s.due = true, 0, nil, time.Now().Add(granted/2)
	s.pending.Store(c.isRenewalWaiting())
	if wasAccepted {
		return
	}
	if s == &c.binding.step {
		for _, a := range c.authorisations {
			a.pending.Store(true)
		}
	}
	c.config.StatusChanged(s.name, true, "accepted")
}

// recordFailure schedules the step's next try, and reports the failure unless it is like the last.
func (c *Client) recordFailure(s *step, err error) {
	refusal, answered := errors.AsType[refusedError](err)
	// A 403 is permanent here even with a Retry-After. Otherwise the step would stay pending,
	// and every refusal of an alert would be put down to that.
	permanent := answered && !refusal.HasTemporaryStatus() || errors.Is(err, errNoToken)
	s.accepted = false
	s.failures++
	s.due = time.Now().Add(retryDelay(s.failures, permanent, refusal.RetryAfter))
	s.pending.Store(!permanent || c.isRenewalWaiting())
	if s == &c.binding.step {
		for _, a := range c.authorisations { // They lapse with the registration, and are due as soon as it is back.
			a.due = time.Time{}
			a.pending.Store(s.pending.Load())
		}
	}
	kind := failureKind{refusal.Status, permanent}
	if s.reported == nil || *s.reported != kind {
		s.reported = &kind
		c.config.StatusChanged(s.name, false, err.Error())
	}
}

// isRenewalWaiting reports whether Renew has been called since run last looked.
func (c *Client) isRenewalWaiting() bool { return len(c.renewAll) > 0 }
