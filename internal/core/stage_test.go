package core_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
)

const indent = "    "

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// fleet is the mapping of every scenario. "fire" reaches the MC system, one
// talkgroup and a multicast address; "plain" has no address; "joint" has two systems;
// "ours" is homed in the LMR system.
func fleet() mapping.Config {
	return mapping.Config{
		Identity: "sip:iwf@lmr",
		Systems: []mapping.SystemRow{
			{Name: "county", Type: "p25", UserTemplate: "sip:{unit}@lmr", GatewayUnit: "9999", Organization: "Fire"},
			{Name: "state", Type: "tetra", GatewayUnit: "8888"},
		},
		Users: []mapping.UserRow{
			{System: "county", Unit: "1001", MCID: "sip:engine@lmr"},
			{System: "county", Unit: "1002", MCID: "sip:chief@lmr", AllowCancelOthers: "true"},
			{System: "county", Unit: "1003", MCID: "sip:cadet@lmr", AllowCancel: "false"},
			{System: "county", Unit: "1004", MCID: "sip:spare@lmr", AllowAlert: "false"},
			{System: "county", Unit: "9001", MCID: "sip:medic@mc", Home: "mc"},
			{System: "county", Unit: "9002", MCID: "sip:boss@mc", Home: "mc", AllowCancelOthers: "true"},
		},
		Groups: []mapping.GroupRow{
			{System: "county", Talkgroup: "101", MCID: "sip:fire@mc", Multicast: "239.255.88.1"},
			{System: "county", Talkgroup: "102", MCID: "sip:plain@mc"},
			{System: "county", Talkgroup: "103", MCID: "sip:joint@mc"},
			{System: "state", Talkgroup: "7", MCID: "sip:joint@mc"},
			{System: "county", Talkgroup: "105", MCID: "sip:data@mc", Service: "mcdata"},
			{System: "county", Talkgroup: "104", MCID: "sip:ours@mc", Home: "lmr", Members: []string{"sip:medic@mc", "sip:ann@mc", "sip:bob@mc", "sip:boss@mc"}},
		},
	}
}

// stage plays the world around a core, and writes down what the core does.
type stage struct {
	t          *testing.T
	transcript strings.Builder

	settings core.Settings
	fleet    mapping.Config
	random   *rand.Rand
	core     *core.Core
	now      time.Time
	wake     time.Time
	waiting  bool
	// together leaves a command's effects to the next command's turn.
	together bool

	disk      map[string][]byte
	diskState string
	write     *core.Write

	inFlight, abandoned []*core.Request
	// handovers are what a deposed node has left for its successor.
	handovers []core.Handover
	// successorDisk is the journal as it was when this node was cut off.
	successorDisk map[string][]byte
	// standing holds the answer that a link gives to everything.
	standing map[string]string
	// names are by alert ID, and named counts them by letter.
	names    map[string]string
	named    map[string]int
	lastCall string
	invites  int
}

func newStage(t *testing.T) *stage {
	s := &stage{
		t: t,
		settings: core.Settings{
			Identity: "sip:iwf@lmr", Offnet: true, ReceiptTimeout: 5 * time.Second, NewPressAfter: 30 * time.Second, TFE2: 5 * time.Second, Clustered: true,
		},
		fleet:     fleet(),
		random:    rand.New(rand.NewPCG(1, 2)),
		now:       epoch,
		disk:      map[string][]byte{},
		diskState: "ok",
		standing:  map[string]string{},
		names:     map[string]string{},
		named:     map[string]int{},
	}
	s.boot()
	return s
}

func (s *stage) table() *mapping.Table {
	table, err := mapping.New(s.fleet)
	require.NoError(s.t, err)
	return table
}

// boot starts a new core on what is on the disk.
func (s *stage) boot() {
	s.core, s.write, s.inFlight = core.New(s.settings, s.table(), s.random), nil, nil
	var records []core.Record
	for _, key := range slices.Sorted(maps.Keys(s.disk)) {
		records = append(records, core.Record{Key: key, Value: s.disk[key]})
	}
	for _, err := range s.core.Restore(s.now, records) {
		s.say("damage: %v", err)
	}
	for _, contact := range s.core.Contacts() {
		s.say("expect repeats of %s", s.name(contact.Alert.ID))
	}
	s.run()
}

func (s *stage) step(event core.Event) {
	s.core.Step(s.now, event)
	if !s.together {
		s.run()
	}
}

// run carries out effects until there are none left.
func (s *stage) run() {
	effects := s.core.Advance(s.now)
	s.wake = effects.Wake
	for _, note := range effects.Notes {
		s.sayNote(note)
	}
	for _, reply := range effects.Replies {
		reply.To(reply.Answer)
	}
	for _, request := range effects.Requests {
		s.sayRequest(request)
	}
	for _, request := range effects.Aborts {
		s.say("%s <- abort %s", linkOf(request.Party), request.Kind)
	}
	s.inFlight = append(s.inFlight, effects.Requests...)
	if effects.Write != nil {
		require.Nil(s.t, s.write, "two writes at once")
		s.write = effects.Write
	}
	if s.write != nil && s.diskState != "hangs" {
		s.finishWrite()
	} else if i := slices.IndexFunc(s.inFlight, func(r *core.Request) bool { return s.standing[linkOf(r.Party)] != "" }); i >= 0 {
		s.answer(i, s.standing[linkOf(s.inFlight[i].Party)], 0)
	}
}

func (s *stage) finishWrite() {
	write := s.write
	s.write = nil
	switch s.diskState {
	case "fails":
		s.step(core.Stored{Err: errors.New("disk full")})
	case "wiped":
		s.disk, s.diskState = map[string][]byte{}, "ok"
		s.step(core.Stored{Err: errors.New("stream not found"), Wiped: true})
	default:
		s.land(write.Records)
		s.step(core.Stored{})
	}
}

func (s *stage) land(records []core.Record) {
	for _, record := range records {
		s.disk[record.Key] = record.Value
		if record.Value == nil {
			delete(s.disk, record.Key)
		}
	}
}

var failures = map[string]*alert.Refusal{
	"ok":        nil,
	"takes":     nil,
	"silent":    {Reason: alert.Unreachable},
	"times_out": {Reason: alert.Unreachable},
	"no_group":  {Reason: alert.Refused, Detail: "404 with a warning"},
	"busy":      {Reason: alert.Unavailable},
	"refuses":   {Reason: alert.Refused, Detail: "403"},
	"not_found": {Reason: alert.Refused, Detail: "404"},
}

func (s *stage) answer(i int, how string, retryAfter time.Duration) {
	request := s.inFlight[i]
	s.inFlight = slices.Delete(s.inFlight, i, i+1)
	require.Contains(s.t, failures, how)
	outcome := core.Outcome{Request: request, Failure: failures[how], RetryAfter: retryAfter}
	outcome.NotFound, outcome.Warned = how == "not_found" || how == "no_group", how == "no_group"
	if how == "times_out" {
		outcome.Unanswered, s.abandoned = 1, append(s.abandoned, request)
	}
	if request.Kind == core.KindCall && (how == "takes" || how == "ok" && request.Party.Side == alert.MC) {
		outcome.SDP, outcome.Dialog = string(request.Party.Side)+"-answer", "dialog"
		s.lastCall = request.Notice.ID
	}
	s.step(outcome)
}

func (s *stage) wait(duration time.Duration) {
	end := s.now.Add(duration)
	s.waiting = true
	for !s.wake.IsZero() && !s.wake.After(end) {
		s.now = s.wake
		s.run()
	}
	s.now, s.waiting = end, false
}

func (s *stage) say(format string, args ...any) {
	line := strings.Join(strings.Fields(fmt.Sprintf(format, args...)), " ")
	if s.waiting {
		line = fmt.Sprintf("[%.2fs] %s", s.now.Sub(epoch).Seconds(), line)
	}
	s.transcript.WriteString(indent + line + "\n")
}

// name calls alerts A1, A2 and so on, in the order they appear.
func (s *stage) name(alertID string) string { return s.nameAs("A", alertID) }

// nameAs gives an alert a name with some letter, unless it has one. Turned-away alerts get T.
func (s *stage) nameAs(letter, alertID string) string {
	if alertID != "" && s.names[alertID] == "" {
		s.named[letter]++
		s.names[alertID] = fmt.Sprint(letter, s.named[letter])
	}
	return s.names[alertID]
}

func (s *stage) sayReply(answer core.Answer) {
	if answer.Refusal != nil {
		s.say("reply %s %s", answer.Refusal.Reason, s.name(answer.AlertID))
	} else {
		s.say("reply accepted %s %s", s.name(answer.AlertID), answer.SDP)
	}
}

func (s *stage) sayRequest(r *core.Request) {
	if r.Notice != nil {
		s.sayNotice(r)
		return
	}
	var details []string
	add := func(when bool, format string, args ...any) {
		if when {
			details = append(details, fmt.Sprintf(format, args...))
		}
	}
	add(r.Party.Side == alert.LMR, "unit=%s tg=%s", r.Party.Unit, r.Party.Talkgroup)
	add(r.Party.Side == alert.MC && r.Sender != "", "as=%s", short(r.Sender))
	add(r.Party.Multicast != netip.Addr{}, "user=%s", short(r.Alert.User))
	add(r.Kind == core.KindAlert, "(%s)", r.Alert.Location)
	add(r.Kind == core.KindStatus && r.Status.Refusal == nil, "%s delivered", r.Status.Request)
	add(r.Kind == core.KindStatus && r.Status.Refusal != nil, "%s rejected", r.Status.Request)
	add(r.Kind == core.KindAlert && r.Alert.Press > 1, "press %d", r.Alert.Press)
	add(r.Kind != core.KindStatus && r.Doubt != "", "after %s", r.Doubt)
	add(r.Attempt > 1, "attempt %d", r.Attempt)
	s.say("%s <- %s %s %s", linkOf(r.Party), r.Kind, s.name(r.Alert.ID), strings.Join(details, " "))
}

func (s *stage) sayNotice(r *core.Request) {
	n := r.Notice
	details := []string{short(n.User), string(n.Priority), n.SDP}
	switch {
	case n.Kind == core.KindReceipt:
		details = []string{s.name(n.ID), "of", string(n.Status.Request)}
	case n.Kind == core.KindGroupState:
		details = []string{cmp.Or(string(n.State), "none")}
	case n.Kind == core.KindStatus && n.Status.Refusal != nil:
		details = append(details, string(n.Status.Request), "rejected")
	case n.Kind == core.KindStatus:
		details = append(details, string(n.Status.Request), "accepted")
	case r.Dialog != "" || n.Kind == core.KindGroupCancel && n.ID != "":
		details = append(details, "in the call")
	}
	s.say("%s <- %s %s", linkOf(r.Party), r.Kind, strings.Join(details, " "))
}

func (s *stage) sayNote(note core.Note) {
	switch note.Kind {
	case core.Sent, core.Delivered, core.Refused, core.Receipted, core.NoReceipt:
		if note.State != 0 {
			s.say("%s %s %s: state %s, emergency %t", s.name(note.Alert.ID), note.Request, note.Kind, note.State, note.Emergency)
		}
	case core.Merged, core.Abandoned, core.Acknowledged:
		s.say("%s %s on %s %s", s.name(note.Alert.ID), note.Kind, linkOf(note.Party), short(note.By))
	case core.TurnedAway:
		s.say("%s %s", s.nameAs("T", note.Alert.ID), note.Kind)
	case core.Affiliated, core.Deaffiliated:
		s.say("%s %s", short(note.Alert.User), note.Kind)
	case core.GroupChanged:
		s.say("group %s state %s", note.Priority, note.GroupState)
	case core.CallChanged:
		s.say("%s %s call state %s, emergency %t", short(note.Alert.User), note.Priority, note.CallState, note.Emergency)
	case core.Repeated, core.Retrying, core.Rejected, core.Doubted:
	default:
		s.say("%s %s", s.name(note.Alert.ID), note.Kind)
	}
}

func short(id alert.ID) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(string(id), "sip:"), "@")
	return user
}

// linkOf names a member's link after the member.
func linkOf(party core.Party) string { return cmp.Or(short(party.Member), party.String()) }
