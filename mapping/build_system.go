package mapping

import (
	"regexp"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// A system's name is a token of a NATS subject, and part of its default template.
var systemName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// addSystem adds a row of the systems table. If a mistake makes it impossible to read the system's IDs, it
// leaves Type empty, and the rows that refer to the system are then not checked.
func (b *builder) addSystem(row SystemRow) *system {
	r := b.rowAt(row.Place)
	s := &system{
		position:     row.Place,
		organization: r.label("organization", row.Organization),
		userByUnit:   map[uint32]int32{},
		links:        map[uint32]*link{},
	}
	name := strings.TrimSpace(row.Name)
	switch {
	case systemName.MatchString(name):
		s.Name = name
	case name == "":
		r.problem("name is missing")
	default:
		r.problem("system name %.80q must be 1 to 64 of the letters A to Z and a to z, digits, - and _", name)
	}
	s.setNumbering(r, row)
	s.NewPressAfter = r.newPressAfter(row.NewPressAfter)
	if earlier, found := b.systemByName[name]; found {
		r.problem("system %.80q is already declared at %s", name, earlier.position)
		s.Type = ""
	} else if name != "" {
		b.systemByName[name] = s
	}
	if s.Name == "" || s.Type == "" {
		s.Type = ""
		return s
	}
	s.template = b.template(r, s, row.UserTemplate)
	if s.template != nil {
		b.systems = append(b.systems, s)
	}
	return s
}

func (r rowReader) newPressAfter(text string) time.Duration {
	if blank(text) {
		return 0
	}
	duration, err := time.ParseDuration(strings.TrimSpace(text))
	if err != nil || duration < time.Second {
		r.problem("new_press_after %.40q is not a duration of at least 1s, with its unit, such as 30s", text)
	}
	return duration
}

func (s *system) setNumbering(r rowReader, row SystemRow) {
	name := strings.ToLower(strings.TrimSpace(row.Type))
	kind, known := systemTypes[name]
	switch {
	case name == "":
		r.problem("type is missing: use %s", systemTypeNames)
	case !known:
		r.problem("type %.40q is not %s", row.Type, systemTypeNames)
	}
	switch strings.TrimSpace(row.Radix) {
	case "":
	case "10":
		kind.radix = 10
	case "16":
		kind.radix = 16
	default:
		r.problem("radix %.40q is neither 10 nor 16", row.Radix)
		return
	}
	if known {
		s.Type = name
		s.units = numbering{kind.radix, kind.highestUnit}
		s.talkgroups = numbering{kind.radix, kind.highestTalkgroup}
	}
}

func (b *builder) template(r rowReader, s *system, text string) *template {
	if blank(text) {
		if b.identity.Host() == "" {
			r.problem("user_template is missing, and the gateway's identity %q has no host to make one from", b.identity)
			return nil
		}
		text = "sip:" + systemPlaceholder + "." + unitPlaceholder + "@" + b.identity.Host()
	}
	parsed, err := parseTemplate(text, s.Name, s.units)
	if err != nil {
		r.problem("user_template %.80q: %v", text, err)
	}
	return parsed
}

// systemNamed finds the system that a row refers to. After a mistake it returns
// one with no Type, in which no ID is checked.
func (b *builder) systemNamed(r rowReader, name string) *system {
	if system, found := b.systemByName[strings.TrimSpace(name)]; found {
		return system
	}
	if given := r.require("system", name); given {
		r.problem("system %.80q is not declared under systems", name)
	}
	return &system{}
}

// finishSystem reads the fields that depend on the system's users and groups.
func (b *builder) finishSystem(s *system, row SystemRow) {
	if s.Type == "" {
		return
	}
	r := b.rowAt(row.Place)
	s.fallback = r.talkgroup("fallback_group", row.FallbackGroup, s)
	if !blank(row.GatewayUnit) {
		s.gatewayUnit = r.number("gateway_unit", row.GatewayUnit, s, s.units)
	} else {
		s.gatewayUnit = s.highestFreeUnit()
		if s.gatewayUnit == 0 {
			r.problem("every unit of system %s has a row, which leaves none for gateway_unit", s.Name)
		}
	}
	s.GatewayUnit = s.units.format(s.gatewayUnit)
	if index, taken := s.userByUnit[s.gatewayUnit]; taken {
		r.problem("gateway_unit %s also has a row, at %s", s.GatewayUnit, b.users[index].position())
	}
}

func (s *system) highestFreeUnit() uint32 {
	for unit := s.units.highest; unit > 0; unit-- {
		if _, taken := s.userByUnit[unit]; !taken {
			return unit
		}
	}
	return 0
}

// checkIdentities makes sure that no MC ID belongs to two users, or to a user and a group or the gateway.
// Two users with one ID would share one alert, or the gateway would take the alerts of one for echoes.
func (b *builder) checkIdentities() {
	for i, s := range b.systems {
		for _, earlier := range b.systems[:i] {
			if id, found := s.template.overlap(earlier.template); found {
				b.problemLog.add(s.position, "user_template can make the same ID as that of system %s at %s, such as %s: put {system} in it",
					earlier.Name, earlier.position, id)
			}
		}
		if unit, found := s.radioWithoutRow(b.identity); found {
			b.problemLog.add(s.position, "user_template gives unit %s the gateway's own identity, %s", s.units.format(unit), b.identity)
		}
	}
	for i := range b.users {
		if entry := &b.users[i]; entry.id != "" {
			b.checkNotTaken(entry.id, entry.position())
		}
	}
	for _, group := range b.groups {
		position := group.links[0].position
		b.checkNotTaken(group.ID, position)
		if index, found := b.userByID.find(b.users, group.ID); found {
			b.problemLog.add(position, "mc_id %s is a group here but a user at %s", group.ID, b.users[index].position())
		}
	}
}

func (b *builder) checkNotTaken(id alert.ID, position Place) {
	if id == b.identity {
		b.problemLog.add(position, "mc_id %s is the gateway's own identity", id)
		return
	}
	for _, s := range b.systems {
		if unit, found := s.radioWithoutRow(id); found {
			b.problemLog.add(position, "mc_id %s is also what the user_template at %s gives unit %s of system %s: change one, or give that unit a row",
				id, s.position, s.units.format(unit), s.Name)
		}
	}
}
