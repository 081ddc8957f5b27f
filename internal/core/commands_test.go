package core_test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
)

// command is a scenario's line: plain words, and options of the form key=value.
type command struct {
	t       *testing.T
	words   []string
	options map[string]string
}

func parseCommand(t *testing.T, text string) command {
	c := command{t: t, options: map[string]string{}}
	for field := range strings.FieldsSeq(text) {
		if key, value, isOption := strings.Cut(field, "="); isOption {
			c.options[key] = value
		} else {
			c.words = append(c.words, field)
		}
	}
	return c
}

// id reads "medic" as sip:medic@mc, and "engine@lmr" as sip:engine@lmr.
func (c command) id(key, otherwise string) alert.ID {
	name := cmp.Or(c.options[key], otherwise)
	if !strings.Contains(name, "@") {
		name += "@mc"
	}
	return alert.ID("sip:" + name)
}

func (c command) location() *alert.Location {
	if c.options["at"] == "" {
		return nil
	}
	var location alert.Location
	_, err := fmt.Sscanf(c.options["at"], "%g,%g", &location.Latitude, &location.Longitude)
	require.NoError(c.t, err)
	return &location
}

// priority is the third word, if there is one.
func (c command) priority() core.Priority { return core.Priority(strings.Join(c.words[2:], "")) }

func (c command) flag(key string) *bool {
	if c.options[key] == "" {
		return nil
	}
	return new(c.options[key] == "true")
}

func (c command) duration(text string) time.Duration {
	duration, err := time.ParseDuration(cmp.Or(text, "0s"))
	require.NoError(c.t, err)
	return duration
}

// perform carries out one of:
//
//	radio alert|cancel [system=county] [unit=1001] [tg=101] [at=LAT,LON] [by=UNIT] [id=A1]
//	server|device|relay alert|cancel [user=medic] [group=fire] [at=LAT,LON] [by=USER] [for=RECIPIENT]
//	server join|leave|replace [user=medic] [group=fire]
//	server receipt user=USER raised=true|false
//	radio call|call_end|group_cancel|group_state [PRIORITY] [unit=1001] [tg=101] [sdp=TEXT]
//	server call|reinvite|bye [PRIORITY] [user=medic] [group=fire]
//	server says|group_receipt [emergency=true|false] [peril=true|false] [user=medic] [group=fire]
//	device ack|silent [user=medic] [by=USER]
//	LINK ok|takes|silent|busy|refuses|not_found [retry-after=10s]   answers the link's oldest request
//	always ok|silent|busy|refuses LINK...           answers all of them from now on
//	manual LINK...
//	up LINK
//	disk ok|hangs|fails|wiped|show
//	wait DURATION
//	stop
//	crash [stored=N]                                restarts with N records of a hanging write on the disk
//	isolated true|false
//	operator cancel id=A1
//	restart|reload [on_silence=cancel] [limit=N] [election=10s] [forget=UNIT] [link=TALKGROUP] [expel=USER]
//
// A command that ends in "together" shares its turn with the next.
func (s *stage) perform(c command) {
	s.together = c.words[len(c.words)-1] == "together"
	switch verb := c.words[0]; verb {
	case "radio":
		s.step(s.radioEvent(c))
	case "server", "device", "relay":
		s.step(s.userEvent(c))
	case "always":
		for _, link := range c.words[2:] {
			s.standing[link] = c.words[1]
		}
		s.run()
	case "manual":
		for _, link := range c.words[1:] {
			delete(s.standing, link)
		}
	case "up":
		side, system, _ := strings.Cut(c.words[1], "/")
		s.step(core.LinkUp{Place: core.Place{Side: alert.Side(side), System: system}})
	case "disk":
		if c.words[1] == "show" {
			s.say("%d records", len(s.disk))
			return
		}
		s.diskState = c.words[1]
		s.run()
	case "wait":
		s.wait(c.duration(c.words[1]))
	case "isolated":
		s.step(core.Isolation{Isolated: c.words[1] == "true"})
		for _, a := range s.core.Unstored() {
			s.say("%s is not stored", s.name(a.ID))
		}
	case "operator":
		s.step(core.OperatorCancel{AlertID: s.idOf(c.options["id"]), Operator: "Sam", Reply: s.sayReply})
	case "reload":
		s.changeFleet(c)
		s.step(core.Remap{Table: s.table()})
	case "stop":
		s.step(core.Stopping{})
	case "crash":
		if stored, _ := strconv.Atoi(c.options["stored"]); stored > 0 {
			s.land(s.write.Records[:stored])
		}
		s.diskState = "ok"
		s.boot()
	case "restart":
		s.restart(c)
	default:
		i := slices.IndexFunc(s.inFlight, func(r *core.Request) bool { return linkOf(r.Place) == verb })
		require.NotEqual(s.t, -1, i, "nothing is in flight to %s after:\n%s", verb, &s.transcript)
		s.answer(i, c.words[1], c.duration(c.options["retry-after"]))
	}
}

func (s *stage) radioEvent(c command) core.Event {
	system, unit := cmp.Or(c.options["system"], "county"), cmp.Or(c.options["unit"], "1001")
	talkgroup := cmp.Or(c.options["tg"], "101")
	switch c.words[1] {
	case "alert":
		return core.RadioAlert{System: system, Unit: unit, Talkgroup: talkgroup, Location: c.location(), Reply: s.sayReply}
	case "call":
		return core.RadioCall{System: system, Unit: unit, Talkgroup: talkgroup, Priority: c.priority(), SDP: cmp.Or(c.options["sdp"], "lmr-offer"), Reply: s.sayReply}
	case "call_end":
		return core.RadioCallEnd{System: system, Unit: unit, Talkgroup: talkgroup, Reply: s.sayReply}
	case "group_cancel":
		return core.RadioGroupCancel{System: system, Unit: unit, Talkgroup: talkgroup, Priority: c.priority(), Reply: s.sayReply}
	case "group_state":
		return core.RadioGroupState{System: system, Unit: unit, Talkgroup: talkgroup, State: c.priority(), Reply: s.sayReply}
	}
	cancel := core.RadioCancel{System: system, Unit: unit, By: c.options["by"], Reply: s.sayReply}
	if name := c.options["id"]; name != "" {
		cancel.Unit = c.options["unit"]
		cancel.AlertID = s.idOf(name)
	}
	return cancel
}

func (s *stage) userEvent(c command) core.Event {
	side, relayed := alert.Offnet, c.words[0] == "relay"
	if c.words[0] == "server" {
		side = alert.MC
	}
	group, user := c.id("group", "fire"), c.id("user", "medic")
	by := c.id("by", cmp.Or(c.options["user"], "medic"))
	switch c.words[1] {
	case "alert":
		return core.UserAlert{Side: side, Relayed: relayed, Service: alert.MCPTT, Group: group, User: user, Location: c.location(), Reply: s.sayReply}
	case "cancel":
		return core.UserCancel{Side: side, Relayed: relayed, Service: alert.MCPTT, Group: group, User: user, By: by, Recipient: c.id("for", "iwf@lmr"), Reply: s.sayReply}
	case "join", "leave", "replace":
		return core.Affiliation{Service: alert.MCPTT, User: user, Change: core.AffiliationChange(c.words[1]), Groups: []alert.ID{group}, Reply: s.sayReply}
	case "receipt":
		return core.Receipt{Service: alert.MCPTT, ClientID: user.ClientID(), Raised: c.options["raised"] == "true"}
	case "says":
		return core.GroupIndication{
			Service: alert.Service(cmp.Or(c.options["service"], "mcptt")), Group: group, User: user,
			Emergency: c.flag("emergency"), ImminentPeril: c.flag("peril"), Reply: s.sayReply,
		}
	case "group_receipt":
		return core.GroupReceipt{ClientID: user.ClientID(), Stands: *c.flag("emergency")}
	case "call", "reinvite":
		id := s.lastCall
		if c.words[1] == "call" {
			s.invites++
			id = fmt.Sprint("invite", s.invites)
			s.lastCall = id
		}
		return core.UserCall{
			ID: id, Dialog: "dialog", Service: alert.MCPTT, Group: group, User: user, Recipient: c.id("for", "iwf@lmr"),
			Priority: c.priority(), SDP: "mc-offer", Reply: s.sayReply,
		}
	case "bye":
		return core.UserCallEnd{ID: s.lastCall}
	case "ack":
		return core.Acknowledgement{Service: alert.MCPTT, Group: group, User: user, By: by}
	case "silent":
		return core.Silence{Service: alert.MCPTT, Group: group, User: user}
	}
	require.FailNow(s.t, "unknown command", "%v", c.words)
	return nil
}

func (s *stage) idOf(name string) string {
	return s.alertIDs[slices.IndexFunc(s.alertIDs, func(id string) bool { return s.name(id) == name })]
}

func (s *stage) restart(c command) {
	s.settings.CancelOnSilence = c.options["on_silence"] == "cancel"
	s.settings.MaxAlerts, _ = strconv.Atoi(c.options["limit"])
	s.settings.ElectionTime = c.duration(c.options["election"])
	s.settings.MaxOffnetAlerts = s.settings.MaxAlerts
	s.changeFleet(c)
	s.boot()
}

func (s *stage) changeFleet(c command) {
	s.fleet.Users = slices.DeleteFunc(s.fleet.Users, func(row mapping.UserRow) bool { return row.Unit == c.options["forget"] })
	if talkgroup := c.options["link"]; talkgroup != "" {
		s.fleet.Groups = append(s.fleet.Groups, mapping.GroupRow{System: "state", Talkgroup: talkgroup, MCID: "sip:plain@mc"})
	}
	for i, row := range s.fleet.Groups {
		s.fleet.Groups[i].Members = slices.DeleteFunc(row.Members, func(id string) bool { return alert.ID(id) == c.id("expel", "") })
	}
}
