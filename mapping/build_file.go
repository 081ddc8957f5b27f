package mapping

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/regular"
	"github.com/lmr-iwf/iwf/mapping/internal/fleet"
	"github.com/lmr-iwf/iwf/mapping/internal/sheet"
)

const talkgroupPlaceholder = "{talkgroup}"

// fileLoader streams the rows of one fleet file into the table.
type fileLoader struct {
	*builder
	entry   FileRow
	kind    fleet.Kind
	list    *fleet.List
	summary FileSummary
}

// Problem implements [fleet.Reporter].
func (f *fileLoader) Problem(line int, format string, args ...any) {
	f.problemLog.add(Place{File: f.summary.File, Line: line}, format, args...)
}

// Warning implements [fleet.Reporter].
func (f *fileLoader) Warning(line int, format string, args ...any) {
	f.warningLog.add(Place{File: f.summary.File, Line: line}, format, args...)
}

// checkFiles returns a loader for each entry that has no mistake. A mistake in an entry is reported
// there, once, and not in every row that would take it as a default.
func (b *builder) checkFiles(entries []FileRow) []*fileLoader {
	var loaders []*fileLoader
	for _, entry := range entries {
		f := &fileLoader{builder: b, entry: entry, kind: fleet.Kind(strings.ToLower(strings.TrimSpace(entry.Kind)))}
		f.summary.File = entry.Path
		if entry.Sheet != "" {
			f.summary.File += "[" + entry.Sheet + "]"
		}
		before := b.problemLog.total
		f.checkEntry()
		if b.problemLog.total == before {
			loaders = append(loaders, f)
		} else if f.kind != fleet.Users {
			b.groupsMissing = true
		}
	}
	return loaders
}

func (f *fileLoader) checkEntry() {
	entry, r := f.entry, f.rowAt(f.entry.Place)
	r.require("path", entry.Path)
	if !blank(entry.System) {
		f.systemNamed(r, entry.System)
	}
	exampleID := "sip:example@example.org"
	if !blank(entry.MCID) {
		exampleID = f.expand("system", "1")
	}
	switch f.kind {
	case fleet.Users:
		r.user(UserRow{
			MCID: exampleID, Name: entry.Name, Organization: entry.Organization, Home: entry.Home,
			AllowAlert: entry.AllowAlert, AllowCancel: entry.AllowCancel, AllowCancelOthers: entry.AllowCancelOthers,
		}, &system{})
		if !blank(entry.Service+entry.PSI+entry.Multicast) || len(entry.Members) > 0 {
			r.problem("service, psi, multicast and members are for a file of groups")
		}
	case fleet.Groups:
		r.group(GroupRow{MCID: exampleID, Service: entry.Service, Name: entry.Name, PSI: entry.PSI, Home: entry.Home, Multicast: entry.Multicast})
		if !blank(entry.Organization + entry.EmergencyGroup + entry.AllowAlert + entry.AllowCancel + entry.AllowCancelOthers) {
			r.problem("organization, emergency_group and the allow_ keys are for a file of users")
		}
	default:
		r.problem("kind %.40q is neither users nor groups", entry.Kind)
	}
}

// expand fills in the placeholders of the entry's mc_id. It leaves {unit} in a file of groups, and
// {talkgroup} in one of users, so that the result is refused as an ID.
func (f *fileLoader) expand(system, number string) string {
	placeholder := unitPlaceholder
	if f.kind == fleet.Groups {
		placeholder = talkgroupPlaceholder
	}
	return strings.ReplaceAll(strings.ReplaceAll(f.entry.MCID, systemPlaceholder, system), placeholder, number)
}

func (b *builder) loadFiles(loaders []*fileLoader, kind fleet.Kind) {
	for _, f := range loaders {
		if f.kind != kind {
			continue
		}
		before := b.problemLog.total
		f.load()
		switch {
		case b.problemLog.total > before:
			b.groupsMissing = b.groupsMissing || kind == fleet.Groups
		case f.summary.Users+f.summary.Groups == 0:
			f.Warning(0, "this file adds no %s", kind)
		}
	}
}

func (f *fileLoader) load() {
	source, size, err := openWithSize(f.entry.Path)
	if err != nil {
		if pathError, found := errors.AsType[*fs.PathError](err); found {
			err = pathError.Err
		}
		f.rowAt(f.entry.Place).problem("cannot read %q: %v", f.entry.Path, err)
		return
	}
	defer func() { _ = source.Close() }()

	sheets, err := sheet.Open(io.NewSectionReader(source, 0, size), sheet.Options{Sheet: f.entry.Sheet, Encoding: f.entry.Encoding})
	if err != nil {
		line := 0
		if remark, found := errors.AsType[*sheet.Remark](err); found {
			line = remark.Line
		}
		f.Problem(line, "%v", err)
		return
	}
	if assumption := sheets[0].Assumption; assumption != nil {
		f.Warning(assumption.Line, "%v", assumption)
	}
	f.list = fleet.Find(sheets, f.kind, f)
	if f.list == nil {
		return
	}
	if ok := f.checkRequiredColumns(); !ok {
		return
	}
	f.summary.IgnoredColumns = f.list.Ignored()
	add := f.addGroupRecord
	if f.kind == fleet.Users {
		add = f.addUserRecord
		f.reserveUsers(f.list.Lines(), f.systemByName[f.entry.System])
	}
	for record := range f.list.Records() {
		add(record)
	}
}

func openWithSize(path string) (file *os.File, size int64, err error) {
	file, err = regular.Open(path)
	if err != nil {
		return nil, 0, err
	}
	size, err = file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, size, nil
}

func (f *fileLoader) checkRequiredColumns() bool {
	r := f.rowAt(f.entry.Place)
	hasSystem := f.list.Has(fleet.System) || !blank(f.entry.System)
	if !hasSystem {
		r.problem("system is missing, and %q has no System column", f.entry.Path)
	}
	hasMCID := f.kind == fleet.Users || f.list.Has(fleet.MCID) || !blank(f.entry.MCID)
	if !hasMCID {
		r.problem(`mc_id is missing, and %q has no MC ID column: give a template, such as "sip:tg{talkgroup}@mc.example.org"`, f.entry.Path)
	}
	return hasSystem && hasMCID
}
