package mapping

import (
	"iter"
	"unique"

	"github.com/lmr-iwf/iwf/alert"
)

// User is a radio or an MC user.
type User struct {
	ID                 alert.ID
	Name, Organization string
	// Home is [alert.LMR] or [alert.MC]: the only side that can raise this user's alert.
	Home                                       alert.Side
	AllowAlert, AllowCancel, AllowCancelOthers bool

	Source Source
	// Place is the position of the user's row, or else that of the system that supplied the identity.
	Place Place
}

// Source says how a user is known.
type Source string

// The ways of knowing a user.
const (
	// SourceRow is a user with a row.
	SourceRow Source = "row"
	// SourceTemplate is a radio with no row, known by its system's user_template.
	SourceTemplate Source = "template"
	// SourceGateway is the gateway itself: its identity, or a gateway_unit.
	SourceGateway Source = "gateway"
	// SourceNone is an MC user with no row.
	SourceNone Source = "none"
)

// rights is a set of the things that a user may do.
type rights uint8

const (
	mayAlert rights = 1 << iota
	mayCancel
	mayCancelOthers

	defaultRights = mayAlert | mayCancel
)

// userEntry is a row of the users table. There may be millions, so it is kept small.
type userEntry struct {
	id        alert.ID
	name      string
	shared    unique.Handle[sharedDetails]
	emergency *link
	unit      uint32
	line      int32
	// next is the index of this user's row in another system, or 0 if there are no more.
	next   int32
	homeMC bool
	// granted holds the user's rights, and is the same in all of the user's rows. stated holds the rights
	// that this row mentions, whether it allows or denies them.
	granted, stated rights
}

// sharedDetails is what many rows have in common.
type sharedDetails struct{ system, organization, file string }

func (e *userEntry) position() Place { return Place{File: e.shared.Value().file, Line: int(e.line)} }

func (e *userEntry) user() User {
	user := newUser(e.id, alert.LMR, e.granted, SourceRow, e.position())
	user.Name, user.Organization = e.name, e.shared.Value().organization
	if e.homeMC {
		user.Home = alert.MC
	}
	return user
}

func newUser(id alert.ID, home alert.Side, granted rights, source Source, position Place) User {
	return User{
		ID: id, Home: home, Source: source, Place: position,
		AllowAlert:        granted&mayAlert != 0,
		AllowCancel:       granted&mayCancel != 0,
		AllowCancelOthers: granted&mayCancelOthers != 0,
	}
}

// UserByUnit returns the user behind a unit: its row, or else a radio named by
// the template. The gateway_unit gives the gateway's identity, with Home MC.
// It refuses with unknown_system or malformed, whatever unknown_users says.
func (t *Table) UserByUnit(system, unit string) (User, *alert.Refusal) {
	in, number, refusal := t.parseUnit(system, unit)
	if refusal != nil {
		return User{}, refusal
	}
	return t.userByUnit(in, number), nil
}

func (t *Table) userByUnit(system *system, unit uint32) User {
	if index, found := system.userByUnit[unit]; found {
		return t.users[index].user()
	}
	if unit == system.gatewayUnit {
		return newUser(t.identity, alert.MC, defaultRights, SourceGateway, system.position)
	}
	return system.userFromTemplate(unit)
}

func (s *system) userFromTemplate(unit uint32) User {
	user := newUser(s.template.id(unit), alert.LMR, defaultRights, SourceTemplate, s.position)
	user.Organization = s.organization
	return user
}

// UserByID returns the user behind an MC ID: their first row, or else the radio
// that a template gives this ID, or else an MC user with the default rights.
func (t *Table) UserByID(id alert.ID) User {
	if index, found := t.userByID.find(t.users, id); found {
		return t.users[index].user()
	}
	if id == t.identity {
		return newUser(id, alert.MC, defaultRights, SourceGateway, Place{})
	}
	for _, system := range t.systems {
		if unit, found := system.radioWithoutRow(id); found {
			return t.userByUnit(system, unit)
		}
	}
	return newUser(id, alert.MC, defaultRights, SourceNone, Place{})
}

// radioWithoutRow returns the unit to which the system's template gives an MC ID. The template does not
// apply to a unit that has a row, or to the gateway_unit.
func (s *system) radioWithoutRow(id alert.ID) (uint32, bool) {
	unit, matches := s.template.unit(id)
	if !matches || unit == s.gatewayUnit {
		return 0, false
	}
	_, hasRow := s.userByUnit[unit]
	return unit, !hasRow
}

// unitIn returns the unit under which a user is shown in a system.
func (t *Table) unitIn(system *system, id alert.ID) string {
	for entry := range t.rowsOf(id) {
		if entry.shared.Value().system == system.Name {
			return system.units.format(entry.unit)
		}
	}
	if unit, found := system.radioWithoutRow(id); found {
		return system.units.format(unit)
	}
	return system.GatewayUnit
}

// rowsOf yields a user's rows in the order they were written.
func (t *Table) rowsOf(id alert.ID) iter.Seq[*userEntry] {
	return func(yield func(*userEntry) bool) {
		index, more := t.userByID.find(t.users, id)
		for more && yield(&t.users[index]) {
			index = t.users[index].next
			more = index != 0
		}
	}
}
