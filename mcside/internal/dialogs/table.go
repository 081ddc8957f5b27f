package dialogs

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Sender gets requests answered. A hops.Pool is one, and documents the methods.
type Sender interface {
	Send(ctx context.Context, request sipmsg.Request, attempt int) (*sip.Response, error)
	TryEach(ctx context.Context, try func(peer netip.AddrPort, send sipmsg.SendFunc) (*sip.Response, error)) (*sip.Response, error)
	ContactFor(peer netip.AddrPort) sip.Uri
}

// Config holds a table's settings.
type Config struct {
	// Identity is the local end of the calls that the endpoint makes.
	Identity         sip.Uri
	Responder        sipmsg.Responder
	ResourcePriority ResourcePriority
	// TakesCalls is false if the application answers no offers. Then every new call is declined.
	TakesCalls bool
	Limits     Limits
	// Dropped is told of a call that the table has ended by itself, such as one whose session
	// timer ran out. It runs in a goroutine of its own, with no lock held.
	Dropped func(id string)
	Log     zerolog.Logger
}

// Limits bounds a table's size and its waits. A field that is zero takes its default, and only tests set any.
type Limits struct {
	// MaxCalls bounds the sessions, answered or not.
	MaxCalls int
	// InviteTimeout is how long an offer of the endpoint's waits for the peer's final response.
	InviteTimeout time.Duration
	// AnswerTimeout is how long a peer's offer waits for the application.
	AnswerTimeout time.Duration
	// AckTimeout is how long a 200 waits for its ACK.
	AckTimeout time.Duration
}

func (l Limits) withDefaults() Limits {
	return Limits{
		MaxCalls:      cmp.Or(l.MaxCalls, 10_000),
		InviteTimeout: cmp.Or(l.InviteTimeout, sipmsg.TransactionTimeout),
		// This ends just before the stack sends a 504 of its own, which would leave the session open.
		AnswerTimeout: cmp.Or(l.AnswerTimeout, sipmsg.TransactionTimeout-time.Second),
		AckTimeout:    cmp.Or(l.AckTimeout, sipmsg.TransactionTimeout),
	}
}

// Table holds an endpoint's calls. It is safe for concurrent use.
type Table struct {
	config Config
	sender Sender
	tasks  *background.Group

	// mu guards the maps and every session's state. It is never held while the application runs.
	mu       sync.Mutex
	byID     map[string]*Session
	byDialog map[sipmsg.DialogKey]*Session
	// unanswered finds the INVITE that a CANCEL is for.
	unanswered map[offerKey]*offer
}

// NewTable returns an empty table. When tasks is stopped its calls are forgotten, not hung up.
func NewTable(config Config, sender Sender, tasks *background.Group) *Table {
	config.Limits = config.Limits.withDefaults()
	return &Table{
		config: config, sender: sender, tasks: tasks,
		byID: map[string]*Session{}, byDialog: map[sipmsg.DialogKey]*Session{}, unanswered: map[offerKey]*offer{},
	}
}

// IsEmpty reports whether the table holds nothing of any call.
func (t *Table) IsEmpty() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byID)+len(t.byDialog)+len(t.unanswered) == 0
}

// Established returns the session of a call that has been answered, or nil if there is none with this ID.
func (t *Table) Established(id string) *Session {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.byID[id]; s != nil && s.established {
		return s
	}
	return nil
}

// open adds a session, whose offer slot is taken for its first INVITE. The caller holds the lock.
func (t *Table) open(call Call, incoming bool) (*Session, *alert.Refusal) {
	switch {
	case t.byID[call.ID] != nil:
		return nil, alert.Refuse(alert.Malformed, "there is a call with the ID %q already", call.ID)
	case len(t.byID) >= t.config.Limits.MaxCalls:
		return nil, alert.Refuse(alert.Overloaded, "the limit of %d calls has been reached", t.config.Limits.MaxCalls)
	}
	s := &Session{table: t, id: call.ID, incoming: incoming, call: call, offerSlot: make(chan struct{}, 1), stopTimer: func() {}}
	s.lifetime, s.end = context.WithCancel(t.tasks.Context())
	s.offerSlot <- struct{}{}
	t.byID[s.id] = s
	return s, nil
}

// sessionOf returns the session of a peer's request within a dialog, or nil. The caller holds the lock.
func (t *Table) sessionOf(request *sip.Request) *Session {
	s := t.byDialog[sipmsg.DialogKeyOf(request)]
	if s == nil || s.established && s.dialog.RemoteTag != sipmsg.Tag(request.From().Params) {
		return nil
	}
	return s
}
