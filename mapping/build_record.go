package mapping

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping/internal/fleet"
)

func (f *fileLoader) addUserRecord(record *fleet.Record) {
	r, system, unit := f.identify(record)
	if unit == "" {
		return
	}
	emergency, ok := f.number(r, record, fleet.EmergencyGroup, "emergency_group", system)
	if !ok {
		return
	}
	entry, cells := &f.entry, &record.Cells
	row := UserRow{
		Place: r.position, System: system.Name, Unit: unit, MCID: cells[fleet.MCID],
		Name:              cmp.Or(strings.Clone(cells[fleet.Name]), entry.Name),
		Organization:      cmp.Or(cells[fleet.Organization], entry.Organization),
		Home:              cmp.Or(cells[fleet.Home], entry.Home),
		EmergencyGroup:    cmp.Or(emergency, entry.EmergencyGroup),
		AllowAlert:        cmp.Or(cells[fleet.AllowAlert], entry.AllowAlert),
		AllowCancel:       cmp.Or(cells[fleet.AllowCancel], entry.AllowCancel),
		AllowCancelOthers: cmp.Or(cells[fleet.AllowCancelOthers], entry.AllowCancelOthers),
	}
	switch {
	case row.MCID != "":
	case !blank(entry.MCID):
		row.MCID = f.expand(system.Name, unit)
	case system.template == nil:
		return // The system's own mistake has been reported.
	case !strings.EqualFold(row.Home, string(alert.MC)): // The template is for radios only.
		row.MCID = system.template.prefix + unit + system.template.suffix
	}
	if added := f.addUser(r, row); added {
		f.summary.Users++
	}
}

func (f *fileLoader) addGroupRecord(record *fleet.Record) {
	r, system, talkgroup := f.identify(record)
	if talkgroup == "" {
		return
	}
	entry, cells := &f.entry, &record.Cells
	row := GroupRow{
		Place: r.position, System: system.Name, Talkgroup: talkgroup,
		MCID:      cmp.Or(cells[fleet.MCID], f.expand(system.Name, talkgroup)),
		Service:   cmp.Or(cells[fleet.Service], entry.Service),
		Name:      cmp.Or(strings.Clone(cells[fleet.Name]), entry.Name),
		PSI:       cmp.Or(cells[fleet.PSI], entry.PSI),
		Home:      cmp.Or(cells[fleet.Home], entry.Home),
		Multicast: cmp.Or(cells[fleet.Multicast], entry.Multicast),
		Members:   entry.Members,
	}
	if cells[fleet.Members] != "" {
		row.Members = splitMembers(cells[fleet.Members])
	}
	if added := f.addGroup(r, row); added {
		f.summary.Groups++
	}
}

// splitMembers splits a cell at commas and blanks. It drops a semicolon at the end of a URI, but not one
// inside it, which starts a parameter.
func splitMembers(cell string) []string {
	members := strings.FieldsFunc(cell, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	for i, member := range members {
		members[i] = strings.TrimSuffix(member, ";")
	}
	if len(members) == 0 {
		return []string{cell} // This is then refused as an ID. An empty list would admit anyone.
	}
	return members
}

// identify returns a record's system, and its unit or talkgroup in canonical form. If the record has a
// mistake or is skipped, identify reports that and returns an empty id.
func (f *fileLoader) identify(record *fleet.Record) (r rowReader, in *system, id string) {
	r = f.rowAt(Place{File: f.summary.File, Line: record.Line})
	r.inFleetFile = true
	in = f.systemNamed(r, cmp.Or(record.Cells[fleet.System], f.entry.System))
	if in.Type == "" {
		return r, in, ""
	}
	key, ids := "unit", in.units
	if f.kind == fleet.Groups {
		key, ids = "talkgroup", in.talkgroups
	}
	text, ok := f.number(r, record, fleet.ID, key, in)
	if !ok {
		return r, in, ""
	}
	if ids.reserved(text) {
		r.warning("skipped: %s %.40s is reserved in a %s system, for no one, all-calls or the infrastructure", key, text, in.Type)
		return r, in, ""
	}
	if number := r.number(key, text, in, ids); number != 0 {
		id = ids.format(number)
	}
	return r, in, id
}

func (f *fileLoader) number(r rowReader, record *fleet.Record, column fleet.Key, key string, in *system) (text string, ok bool) {
	text, err := f.list.Number(record, column, in.units.radix)
	if err != nil {
		r.problem("%s %.40q %v", key, record.Cells[column], err)
	}
	return text, err == nil
}
