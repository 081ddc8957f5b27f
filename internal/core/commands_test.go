package core_test

import (
	"cmp"
	"fmt"
	"maps"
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
//	radio alert|update|cancel [system=county] [unit=1001] [tg=101] [at=LAT,LON] [age=1m] [cause=TEXT] [by=UNIT] [id=A1]
//	server|device|relay alert|cancel [user=medic] [group=fire] [at=LAT,LON] [by=USER] [for=RECIPIENT]
//	                                 [client=ID] [request=ID] [via=NODE age=1s]
//	server join|refresh|leave|replace [user=medic] [group=fire]
//	server receipt user=USER raised=true|false
//	server encrypted                                an alert that the SIP side could not open
//	radio call|call_end|group_cancel|group_state [PRIORITY] [unit=1001] [tg=101] [sdp=TEXT]
//	server call|reinvite|bye [PRIORITY] [user=medic] [group=fire]
//	server says|group_receipt [emergency=true|false] [peril=true|false] [user=medic] [group=fire]
//	device ack|silent|hearing [user=medic] [by=USER]
//	LINK ok|takes|silent|times_out|busy|refuses|not_found|no_group [retry-after=10s]   answers the link's oldest request
//	always ok|silent|busy|refuses LINK...           answers all of them from now on
//	manual LINK...
//	late                                            accepts the oldest request that has timed out
//	down|up|hello LINK
//	disk ok|hangs|fails|wiped|show
//	show                                            lists the alerts in trouble, and those turned away
//	wait DURATION
//	stop
//	crash [stored=N]                                restarts with N records of a hanging write on the disk
//	isolated true|false
//	successor                                       goes on as the node that took over from an isolated one
//	handover                                        is that node's return
//	operator cancel|resend|close|dismiss id=A1 [link=LINK]
//	operator end_group [group=fire] [local=true]
//	restart [on_silence=cancel] [limit=N] [election=10s] [resend=never] [settings=N] CHANGE...
//	reload CHANGE...
//
// A CHANGE of the mapping is forget=UNIT, link=TALKGROUP, unlink=TALKGROUP, remove_member=USER, rename=SYSTEM (for county),
// twin=UNIT (a second radio for unit 1001's user, in the system "state"), or tg=TALKGROUP with any of group=GROUP, psi=PSI, multicast=ADDRESS and to=TALKGROUP.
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
	case "down", "up", "hello":
		side, system, _ := strings.Cut(c.words[1], "/")
		party := core.Party{Side: alert.Side(side), System: system}
		s.step(map[string]core.Event{"down": core.LinkDown{Party: party}, "up": core.LinkUp{Party: party}, "hello": core.Returned{Party: party}}[verb])
	case "late":
		request := s.abandoned[0]
		s.abandoned = s.abandoned[1:]
		s.step(core.AcceptedLate{Request: request})
	case "show":
		s.show()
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
		s.successorDisk = maps.Clone(s.disk)
		s.step(core.Isolation{Isolated: c.words[1] == "true"})
	case "successor":
		s.handovers, s.disk, s.diskState = s.core.Handovers(), s.successorDisk, "ok"
		s.boot()
	case "handover":
		for _, handover := range s.handovers {
			handover.Reply = func(core.Answer) {}
			s.step(handover)
		}
	case "operator":
		s.step(s.operatorEvent(c))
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
		i := slices.IndexFunc(s.inFlight, func(r *core.Request) bool { return linkOf(r.Party) == verb })
		require.NotEqual(s.t, -1, i, "nothing is in flight to %s after:\n%s", verb, &s.transcript)
		s.answer(i, c.words[1], c.duration(c.options["retry-after"]))
	}
}

func (s *stage) radioEvent(c command) core.Event {
	system, unit := cmp.Or(c.options["system"], "county"), cmp.Or(c.options["unit"], "1001")
	talkgroup := cmp.Or(c.options["tg"], "101")
	switch c.words[1] {
	case "alert", "update":
		location := c.location()
		if c.options["age"] != "" {
			location.Time = s.now.Add(-c.duration(c.options["age"]))
		}
		return core.RadioAlert{
			System: system, Unit: unit, Talkgroup: talkgroup, Cause: c.options["cause"], Location: location, Update: c.words[1] == "update", Reply: s.sayReply,
		}
	case "call":
		return core.RadioCall{System: system, Unit: unit, Talkgroup: talkgroup, Priority: c.priority(), SDP: cmp.Or(c.options["sdp"], "lmr-offer"), Reply: s.sayReply}
	case "call_end":
		return core.RadioCallEnd{System: system, Unit: unit, Talkgroup: talkgroup, Reply: s.sayReply}
	case "group_cancel":
		return core.RadioGroupCancel{System: system, Unit: unit, Talkgroup: talkgroup, Priority: c.priority(), Reply: s.sayReply}
	case "group_state":
		return core.RadioGroupState{System: system, Unit: unit, Talkgroup: talkgroup, State: c.priority(), Reply: s.sayReply}
	}
	cancel := core.RadioCancel{System: system, Unit: unit, Talkgroup: c.options["tg"], By: c.options["by"], Reply: s.sayReply}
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
	arrival := core.Arrival{RequestID: c.options["request"], Via: c.options["via"]}
	if side == alert.MC {
		arrival.Heard = s.now.Add(-c.duration(c.options["age"]))
	}
	switch c.words[1] {
	case "alert":
		return core.UserAlert{
			Side: side, Relayed: relayed, Service: alert.MCPTT, Group: group, User: user, ClientID: c.options["client"],
			Location: c.location(), Arrival: arrival, Reply: s.sayReply,
		}
	case "cancel":
		return core.UserCancel{
			Side: side, Relayed: relayed, Service: alert.MCPTT, Group: group, User: user, By: by, Recipient: c.id("for", "iwf@lmr"),
			Arrival: arrival, Reply: s.sayReply,
		}
	case "encrypted":
		return core.UnusableAlert{Incoming: core.Incoming{From: core.Party{Side: side}, Service: alert.MCPTT}, Refusal: alert.Refuse(alert.Unsupported, "encrypted")}
	case "join", "leave", "replace":
		return core.Affiliation{Service: alert.MCPTT, User: user, Change: core.AffiliationChange(c.words[1]), Groups: []alert.ID{group}, Reply: s.sayReply}
	case "refresh":
		return core.Affiliation{Service: alert.MCPTT, User: user, Change: core.Join, Groups: []alert.ID{group}, Refresh: true, Reply: s.sayReply}
	case "hearing":
		return core.Hearing{}
	case "receipt":
		return core.Receipt{Service: alert.MCPTT, ClientID: user.ClientID(), Raised: c.options["raised"] == "true"}
	case "says":
		return core.GroupIndication{
			Service: alert.Service(cmp.Or(c.options["service"], "mcptt")), Group: group, User: user,
			Emergency: c.flag("emergency"), ImminentPeril: c.flag("peril"), Arrival: arrival, Reply: s.sayReply,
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

func (s *stage) operatorEvent(c command) core.Event {
	if c.words[1] == "end_group" {
		return core.OperatorGroupEnd{Service: alert.MCPTT, Group: c.id("group", "fire"), Local: c.options["local"] == "true", Operator: "Sam", Reply: s.sayReply}
	}
	id := s.idOf(c.options["id"])
	return map[string]core.Event{
		"cancel":  core.OperatorCancel{AlertID: id, Operator: "Sam", Reply: s.sayReply},
		"resend":  core.OperatorResend{AlertID: id, Link: c.options["link"], Operator: "Sam", Reply: s.sayReply},
		"close":   core.OperatorClose{AlertID: id, Operator: "Sam", Reply: s.sayReply},
		"dismiss": core.OperatorDismiss{AlertID: id, Operator: "Sam", Reply: s.sayReply},
	}[c.words[1]]
}

var troubleNames = map[core.TroubleKind]string{
	core.TroubleRetrying: "retrying", core.TroubleRefused: "refused", core.TroubleNoReceipt: "no_receipt", core.TroubleContactLost: "contact_lost",
	core.TroubleClash: "clash", core.TroubleCancelRefused: "cancel_refused", core.TroubleReachedNobody: "reached_nobody",
}

// show says what the operator would see first.
func (s *stage) show() {
	summary := s.core.Summary()
	for _, t := range summary.TurnedAway {
		state := "turned away"
		if !t.CancelledAt.IsZero() {
			state += " and cancelled"
		}
		s.say("%s is %s, %d times: %s %s %s %s %s (%s)", s.name(t.ID), state, t.Count, t.Refusal.Reason, short(t.User), t.From.Unit, t.From.Talkgroup, t.Cause, t.Location)
	}
	for _, a := range summary.InTrouble {
		for _, trouble := range a.Troubles {
			s.say("%s is in trouble: %s %s", s.name(a.ID), troubleNames[trouble.Kind], trouble.Party)
		}
	}
	if len(summary.TurnedAway)+len(summary.InTrouble) == 0 {
		s.say("all is well")
	}
}

func (s *stage) idOf(name string) string {
	for id, known := range s.names {
		if known == name {
			return id
		}
	}
	require.FailNow(s.t, "no alert has that name", name)
	return ""
}

func (s *stage) restart(c command) {
	s.settings.CancelOnSilence = c.options["on_silence"] == "cancel"
	s.settings.MaxAlerts, _ = strconv.Atoi(c.options["limit"])
	s.settings.ElectionTime = c.duration(c.options["election"])
	s.settings.MaxOffnetSenders = s.settings.MaxAlerts
	s.settings.NeverResend = c.options["resend"] == "never"
	s.settings.MCSettingsHash, _ = strconv.ParseUint(c.options["settings"], 10, 64)
	s.changeFleet(c)
	s.boot()
}

func (s *stage) changeFleet(c command) {
	s.fleet.Users = slices.DeleteFunc(s.fleet.Users, func(row mapping.UserRow) bool { return row.Unit == c.options["forget"] })
	if talkgroup := c.options["link"]; talkgroup != "" {
		s.fleet.Groups = append(s.fleet.Groups, mapping.GroupRow{System: "state", Talkgroup: talkgroup, MCID: "sip:plain@mc"})
	}
	s.fleet.Groups = slices.DeleteFunc(s.fleet.Groups, func(row mapping.GroupRow) bool { return row.Talkgroup == c.options["unlink"] })
	for i := range s.fleet.Groups {
		row := &s.fleet.Groups[i]
		row.Members = slices.DeleteFunc(row.Members, func(id string) bool { return alert.ID(id) == c.id("remove_member", "") })
		if row.Talkgroup != c.options["tg"] {
			continue
		}
		row.Talkgroup, row.Multicast = cmp.Or(c.options["to"], row.Talkgroup), cmp.Or(c.options["multicast"], row.Multicast)
		if c.options["group"] != "" {
			row.MCID = string(c.id("group", ""))
		}
		if c.options["psi"] != "" {
			row.PSI = string(c.id("psi", ""))
		}
	}
	if unit := c.options["twin"]; unit != "" {
		s.fleet.Users = append(s.fleet.Users, mapping.UserRow{System: "state", Unit: unit, MCID: "sip:engine@lmr"})
	}
	if name := c.options["rename"]; name != "" {
		s.renameCounty(name)
	}
}

// renameCounty changes the template too, as a default one would.
func (s *stage) renameCounty(name string) {
	s.fleet.Systems[0].Name, s.fleet.Systems[0].UserTemplate = name, ""
	for i, row := range s.fleet.Users {
		s.fleet.Users[i].System = strings.Replace(row.System, "county", name, 1)
	}
	for i, row := range s.fleet.Groups {
		s.fleet.Groups[i].System = strings.Replace(row.System, "county", name, 1)
	}
}
