package mapping

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Table is a checked mapping. It never changes, and is safe for concurrent use.
// The MC IDs given to its methods must come from [alert.ParseID].
type Table struct {
	identity      alert.ID
	rejectUnknown bool

	systems      []*system
	systemByName map[string]*system
	groups       []*group
	groupByKey   map[groupKey]*group
	users        []userEntry
	userByID     idIndex

	files    []FileSummary
	warnings Problems
}

// FileSummary says what was loaded from an entry of [Config.Files].
type FileSummary struct {
	// File is the path, with the sheet in brackets if one was named.
	File string
	// Users and Groups count the rows that were added, without those that were skipped.
	Users, Groups int
	// IgnoredColumns holds the headings of the columns that were not read.
	IgnoredColumns []string
}

// Files lists what each file gave, in the order of [Config.Files].
func (t *Table) Files() []FileSummary { return slices.Clone(t.files) }

// Warnings lists the rows of files that were skipped, and what had to be assumed.
func (t *Table) Warnings() Problems { return slices.Clone(t.warnings) }

// System is an LMR system.
type System struct {
	// Name is safe as one token of a NATS subject.
	Name string
	// Type is p25, tetra, dmr, nxdn or mdc1200.
	Type string
	// GatewayUnit is shown on radios for users who have no unit in this system.
	GatewayUnit string
	// NewPressAfter overrides the setting alerts.new_press_after, unless it is zero.
	NewPressAfter time.Duration
}

type system struct {
	System
	position          Place
	organization      string
	units, talkgroups numbering
	template          *template
	gatewayUnit       uint32
	fallback          *link
	// userByUnit holds indices in Table.users.
	userByUnit map[uint32]int32
	links      map[uint32]*link
}

// Group is an MC group.
type Group struct {
	ID      alert.ID
	Service alert.Service
	Name    string
	// PSI overrides the service's public service identity, unless it is empty.
	PSI alert.ID
	// Home is the system that defines the group. With [alert.LMR] the gateway is its controlling function.
	Home alert.Side
	// Multicast is the group's off-network address; the zero Addr if it has none.
	Multicast netip.Addr
}

type groupKey struct {
	service alert.Service
	id      alert.ID
}

type group struct {
	Group
	links []*link
	// members is nil if any MC user may be one.
	members map[alert.ID]bool
}

// link is a row of the groups table, which links one talkgroup to an MC group.
type link struct {
	system    *system
	talkgroup string
	group     *group
	position  Place
}

// Systems lists the LMR systems in the order they were declared.
func (t *Table) Systems() []System {
	systems := make([]System, len(t.systems))
	for i, system := range t.systems {
		systems[i] = system.System
	}
	return systems
}

// System finds an LMR system by its name.
func (t *Table) System(name string) (System, bool) {
	system, found := t.systemByName[name]
	if !found {
		return System{}, false
	}
	return system.System, true
}

// Groups lists the MC groups in the order of their first rows.
func (t *Table) Groups() []Group {
	groups := make([]Group, len(t.groups))
	for i, group := range t.groups {
		groups[i] = group.Group
	}
	return groups
}

// Group finds an MC group. One ID may be a group in several services.
func (t *Table) Group(service alert.Service, id alert.ID) (Group, bool) {
	group, found := t.groupByKey[groupKey{service, id}]
	if !found {
		return Group{}, false
	}
	return group.Group, true
}

// Unit returns the canonical text of a unit ID: decimal without leading zeros,
// or upper-case hexadecimal at full width. A unit that is blank, -1 or in the range of the
// infrastructure is unit 0: a sender who is not identified. It refuses with unknown_system or malformed.
func (t *Table) Unit(system, unit string) (string, *alert.Refusal) {
	in, number, refusal := t.parseUnit(system, unit)
	if refusal != nil {
		return "", refusal
	}
	return in.units.format(number), nil
}

func (t *Table) system(name string) (*system, *alert.Refusal) {
	system, found := t.systemByName[name]
	if !found {
		return nil, alert.Refuse(alert.UnknownSystem, "there is no system %.64q in the mapping", name)
	}
	return system, nil
}

func (t *Table) parseUnit(name, unit string) (*system, uint32, *alert.Refusal) {
	system, refusal := t.system(name)
	if refusal != nil {
		return nil, 0, refusal
	}
	number, ok := system.units.parse(unit)
	text := strings.TrimSpace(unit)
	switch {
	case ok:
	case text == "" || text == "-1" || system.units.reserved(text):
		number = 0
	default:
		return nil, 0, alert.Refuse(alert.Malformed, "unit %.40q of system %s is not %s", unit, name, system.units)
	}
	return system, number, nil
}
