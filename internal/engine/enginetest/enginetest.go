// Package enginetest has a journal, sides and a recorder that live in memory. With them an
// engine runs under testing/synctest, which cannot wait for real sockets or files.
package enginetest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
)

// The one LMR system of Table, and its one group, which the MC server controls.
const (
	System             = "county"
	Talkgroup          = "101"
	Group     alert.ID = "sip:fire@mc"
)

// Table returns a mapping that has the System and the Group.
func Table() *mapping.Table {
	table, err := mapping.New(mapping.Config{
		Systems: []mapping.SystemRow{{Name: System, Type: "p25", UserTemplate: "sip:{unit}@lmr", GatewayUnit: "9999"}},
		Groups:  []mapping.GroupRow{{System: System, Talkgroup: Talkgroup, MCID: string(Group), Name: "Fire"}},
	})
	if err != nil {
		panic(err)
	}
	return table
}

// Settings returns ordinary settings for a core.
func Settings() core.Settings {
	return core.Settings{Identity: "sip:iwf@lmr", ReceiptTimeout: 5 * time.Second, NewPressAfter: time.Minute}
}

// ErrFenced is the error of an Append to a Journal that another Store has written to.
var ErrFenced = errors.New("another node has written to the journal")

// Journal holds the records that its Stores write. The zero value is empty.
type Journal struct {
	mu      sync.Mutex
	records map[string][]byte
	writes  int
}

// Store is one node's handle on a Journal. It implements engine.Store.
type Store struct {
	Journal *Journal
	// Fault, if set, is called before each load and write. It may block, and its error fails them.
	Fault func() error
	// seen is the number of the last write that this node knows of.
	seen int
}

func (s *Store) fault() error {
	if s.Fault == nil {
		return nil
	}
	return s.Fault()
}

// Load implements engine.Store.
func (s *Store) Load(context.Context) (records []core.Record, damage []error, err error) {
	if err := s.fault(); err != nil {
		return nil, nil, err
	}
	j := s.Journal
	j.mu.Lock()
	defer j.mu.Unlock()
	s.seen = j.writes
	for _, key := range slices.Sorted(maps.Keys(j.records)) {
		records = append(records, core.Record{Key: key, Value: j.records[key]})
	}
	return records, nil, nil
}

// Append implements engine.Store.
func (s *Store) Append(_ context.Context, records []core.Record) (core.Stored, error) {
	stored := core.Stored{Err: s.fault()}
	if stored.Err != nil {
		return stored, nil
	}
	j := s.Journal
	j.mu.Lock()
	defer j.mu.Unlock()
	if s.seen != j.writes {
		return stored, ErrFenced
	}
	j.writes++
	s.seen = j.writes
	if j.records == nil {
		j.records = map[string][]byte{}
	}
	for _, record := range records {
		j.records[record.Key] = slices.Clone(record.Value)
		if record.Value == nil {
			delete(j.records, record.Key)
		}
	}
	return stored, nil
}

// List is a slice that several goroutines may use.
type List[T any] struct {
	mu    sync.Mutex
	items []T
}

// Add appends an item.
func (l *List[T]) Add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, item)
}

// All returns a copy of the items so far.
func (l *List[T]) All() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.items)
}

// Sides implements engine.Sides.
type Sides struct {
	// Respond gives each request's outcome. If it is nil, every request succeeds.
	Respond  func(context.Context, *core.Request) core.Outcome
	Requests List[core.Request]
	Members  List[core.MemberChange]
}

// Send implements engine.Sides.
func (s *Sides) Send(ctx context.Context, request *core.Request) core.Outcome {
	s.Requests.Add(*request)
	if s.Respond == nil {
		return core.Outcome{}
	}
	return s.Respond(ctx, request)
}

// MemberChanged implements engine.Sides.
func (s *Sides) MemberChanged(change core.MemberChange) { s.Members.Add(change) }

// ExpectContacts implements engine.Sides.
func (*Sides) ExpectContacts([]core.Contact) {}

// SentTo lists the alerts and cancels that went to a side, each as in "alert sip:1001@lmr".
func (s *Sides) SentTo(side alert.Side) (sent []string) {
	for _, request := range s.Requests.All() {
		if request.Party.Side == side && (request.Kind == core.KindAlert || request.Kind == core.KindCancel) {
			sent = append(sent, string(request.Kind)+" "+string(request.Alert.User))
		}
	}
	return sent
}

// Recorder implements engine.Recorder.
type Recorder struct{ List[core.Note] }

// Record implements engine.Recorder.
func (r *Recorder) Record(note *core.Note) { r.Add(*note) }

// Refusals lists why input was rejected, oldest first.
func (r *Recorder) Refusals() (refusals []string) {
	for _, note := range r.All() {
		if note.Kind == core.Rejected {
			refusals = append(refusals, note.Refusal.Error())
		}
	}
	return refusals
}

// HeldLease is an engine.Lease that is never in question.
type HeldLease struct{}

// Standing implements engine.Lease.
func (HeldLease) Standing() (maySend, isolated bool) { return true, false }
