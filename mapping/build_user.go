package mapping

import (
	"maps"
	"slices"
	"unique"

	"github.com/lmr-iwf/iwf/alert"
)

// rightKeys names the rights, in the order of their bits.
var rightKeys = [...]string{"allow_alert", "allow_cancel", "allow_cancel_others"}

// reserveUsers makes room for more rows in one step, because growing the table holds it in memory twice
// for a moment. The system is the one that most of the rows will be in, or nil if that is not known.
func (b *builder) reserveUsers(more int, in *system) {
	const maxReserved = 1 << 22 // The count is of a file's lines, which may not be rows.
	more = min(more, maxReserved)
	b.users = slices.Grow(b.users, more)
	b.userByID.reserve(more)
	if in != nil && len(in.userByUnit) < more {
		larger := make(map[uint32]int32, len(in.userByUnit)+more)
		maps.Copy(larger, in.userByUnit)
		in.userByUnit = larger
	}
}

// addUser adds a row of the users table, and reports whether it was new.
func (b *builder) addUser(r rowReader, row UserRow) bool {
	system := b.systemNamed(r, row.System)
	unit := r.number("unit", row.Unit, system, system.units)
	entry := r.user(row, system)
	entry.unit = unit

	index := int32(len(b.users))
	if earlier, taken := system.userByUnit[unit]; taken {
		r.repeated("unit", system.units.format(unit), system, b.users[earlier].position(), entry.sameAs(&b.users[earlier]))
		if b.users[earlier].id == entry.id {
			return false // A row written twice is one mistake.
		}
	} else if unit != 0 {
		system.userByUnit[unit] = index
	}
	if entry.id != "" && system.Name != "" {
		b.joinEarlierRows(r, &entry, index)
	}
	b.users = append(b.users, entry)
	return true
}

// user reads all of a row but its unit.
func (r rowReader) user(row UserRow, system *system) userEntry {
	entry := userEntry{
		id:        r.uri("mc_id", row.MCID),
		name:      r.label("name", row.Name),
		homeMC:    r.oneOf("home", row.Home, string(alert.LMR), string(alert.MC)) == string(alert.MC),
		emergency: r.talkgroup("emergency_group", row.EmergencyGroup, system),
		line:      int32(row.Place.Line),
		granted:   defaultRights,
	}
	if entry.homeMC && !blank(row.EmergencyGroup) {
		r.problem("emergency_group has no effect with home: mc, because an MC user's alert names its own group")
	}
	organization := r.label("organization", row.Organization)
	if organization == "" && !entry.homeMC {
		organization = system.organization
	}
	entry.shared = unique.Make(sharedDetails{system: system.Name, organization: organization, file: row.Place.File})
	for bit, text := range [...]string{row.AllowAlert, row.AllowCancel, row.AllowCancelOthers} {
		if allowed, stated := r.flag(rightKeys[bit], text); stated {
			entry.stated |= 1 << bit
			entry.granted &^= 1 << bit
			if allowed {
				entry.granted |= 1 << bit
			}
		}
	}
	return entry
}

// sameAs reports whether a new row repeats an earlier one. It compares only the rights that the rows state,
// because the earlier row may have inherited others from the user's rows in other systems.
func (e *userEntry) sameAs(earlier *userEntry) bool {
	return e.id == earlier.id && e.name == earlier.name && e.homeMC == earlier.homeMC && e.emergency == earlier.emergency &&
		e.shared.Value().organization == earlier.shared.Value().organization &&
		e.stated == earlier.stated && (e.granted^earlier.granted)&e.stated == 0
}

// joinEarlierRows makes one user of the rows that an MC ID has in several systems.
// A right that one row states holds for them all.
func (b *builder) joinEarlierRows(r rowReader, entry *userEntry, index int32) {
	var last *userEntry
	for earlier := range b.rowsOf(entry.id) {
		if ok := r.checkAgreement(entry, earlier); !ok {
			return
		}
		last = earlier
	}
	if last == nil {
		b.userByID.add(entry.id, index)
		return
	}
	entry.granted = entry.granted&entry.stated | last.granted&^entry.stated
	for earlier := range b.rowsOf(entry.id) {
		earlier.granted = entry.granted
	}
	last.next = index
}

// checkAgreement reports each contradiction between two rows of one user, and returns true if there is
// none.
func (r rowReader) checkAgreement(entry, earlier *userEntry) bool {
	if system := entry.shared.Value().system; system == earlier.shared.Value().system {
		r.problem("mc_id %s already has a unit in system %s, at %s", entry.id, system, earlier.position())
		return false
	}
	if entry.homeMC != earlier.homeMC {
		r.problem("home of %s differs from that at %s", entry.id, earlier.position())
	}
	disputed := entry.stated & earlier.stated & (entry.granted ^ earlier.granted)
	for bit, key := range rightKeys {
		if disputed&(1<<bit) != 0 {
			r.problem("%s of %s differs from that at %s", key, entry.id, earlier.position())
		}
	}
	return entry.homeMC == earlier.homeMC && disputed == 0
}
