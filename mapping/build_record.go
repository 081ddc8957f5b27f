package mapping

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping/internal/fleet"
)

func (f *fileLoader) addUserRecord(record *fleet.Record) {
	c, system, unit := f.identify(record)
	if unit == "" {
		return
	}
	emergency, ok := f.number(c, record, fleet.EmergencyGroup, "emergency_group", system)
	if !ok {
		return
	}
	e, cells := &f.entry, &record.Cells
	row := UserRow{
		Place: c.position, System: system.Name, Unit: unit, MCID: cells[fleet.MCID],
		Name:              cmp.Or(strings.Clone(cells[fleet.Name]), e.Name),
		Organization:      cmp.Or(cells[fleet.Organization], e.Organization),
		Home:              cmp.Or(cells[fleet.Home], e.Home),
		EmergencyGroup:    cmp.Or(emergency, e.EmergencyGroup),
		AllowAlert:        cmp.Or(cells[fleet.AllowAlert], e.AllowAlert),
		AllowCancel:       cmp.Or(cells[fleet.AllowCancel], e.AllowCancel),
		AllowCancelOthers: cmp.Or(cells[fleet.AllowCancelOthers], e.AllowCancelOthers),
	}
	switch {
	case row.MCID != "":
	case !blank(e.MCID):
		row.MCID = f.expand(system.Name, unit)
	case system.template == nil:
		return // The system's own mistake has been reported.
	case !strings.EqualFold(row.Home, string(alert.MC)): // The template is for radios only.
		row.MCID = system.template.prefix + unit + system.template.suffix
	}
	if added := f.addUser(c, row); added {
		f.summary.Users++
	}
}

func (f *fileLoader) addGroupRecord(record *fleet.Record) {
	c, system, talkgroup := f.identify(record)
	if talkgroup == "" {
		return
	}
	e, cells := &f.entry, &record.Cells
	row := GroupRow{
		Place: c.position, System: system.Name, Talkgroup: talkgroup,
		MCID:      cmp.Or(cells[fleet.MCID], f.expand(system.Name, talkgroup)),
		Service:   cmp.Or(cells[fleet.Service], e.Service),
		Name:      cmp.Or(strings.Clone(cells[fleet.Name]), e.Name),
		PSI:       cmp.Or(cells[fleet.PSI], e.PSI),
		Home:      cmp.Or(cells[fleet.Home], e.Home),
		Multicast: cmp.Or(cells[fleet.Multicast], e.Multicast),
		Members:   e.Members,
	}
	if cells[fleet.Members] != "" {
		row.Members = splitMembers(cells[fleet.Members])
	}
	if added := f.addGroup(c, row); added {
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

// identify gives a record's system, and its unit or talkgroup in canonical form.
// That is "" if the record is at fault or is skipped, which has then been reported.
func (f *fileLoader) identify(record *fleet.Record) (c rowReader, in *system, id string) {
	c = f.rowAt(Place{File: f.summary.File, Line: record.Line})
	c.inFleetFile = true
	in = f.systemNamed(c, cmp.Or(record.Cells[fleet.System], f.entry.System))
	if in.Type == "" {
		return c, in, ""
	}
	key, ids := "unit", in.units
	if f.kind == fleet.Groups {
		key, ids = "talkgroup", in.talkgroups
	}
	text, ok := f.number(c, record, fleet.ID, key, in)
	if !ok {
		return c, in, ""
	}
	if ids.reserved(text) {
		c.warning("skipped: %s %.40s is reserved in a %s system, for no one, all-calls or the infrastructure", key, text, in.Type)
		return c, in, ""
	}
	if number := c.number(key, text, in, ids); number != 0 {
		id = ids.format(number)
	}
	return c, in, id
}

func (f *fileLoader) number(c rowReader, record *fleet.Record, column fleet.Key, key string, in *system) (text string, ok bool) {
	text, err := f.list.Number(record, column, in.units.radix)
	if err != nil {
		c.problem("%s %.40q %v", key, record.Cells[column], err)
	}
	return text, err == nil
}
