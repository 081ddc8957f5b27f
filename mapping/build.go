package mapping

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/mapping/internal/fleet"
)

// New checks a mapping, reads its files and builds its table. Its error is [Problems], with
// every mistake found; beyond the first 50 in one file they are only counted.
func New(config Config) (*Table, error) {
	b := &builder{
		Table: &Table{
			identity:     config.Identity,
			systemByName: map[string]*system{},
			groupByKey:   map[groupKey]*group{},
		},
		statedAt: map[groupSetting]Place{},
		statedBy: map[*link]groupStatement{},
	}
	b.rejectUnknown = b.rowAt(config.Place).oneOf("unknown_users", config.UnknownUsers, "relay", "reject") == "reject"

	systems := make([]*system, len(config.Systems))
	for i, row := range config.Systems {
		systems[i] = b.addSystem(row)
	}
	files := b.checkFiles(config.Files)
	for _, row := range config.Groups {
		b.addGroup(b.rowAt(row.Place), row)
	}
	b.loadFiles(files, fleet.Groups)
	b.reserveUsers(len(config.Users), nil)
	for _, row := range config.Users {
		b.addUser(b.rowAt(row.Place), row)
	}
	b.loadFiles(files, fleet.Users)
	for i, system := range systems {
		b.finishSystem(system, config.Systems[i])
	}
	b.checkPSIs(config.RequirePSI)
	b.checkIdentities()

	if b.problemLog.total > 0 {
		return nil, b.problemLog.list()
	}
	b.warnings = b.warningLog.list()
	for _, file := range files {
		b.files = append(b.files, file.summary)
	}
	return b.Table, nil
}

// builder fills a table. It goes on after a mistake, keeping what it can of the
// row, so that one mistake neither hides others nor is reported again by the
// rows that refer to it.
type builder struct {
	*Table
	problemLog, warningLog cappedProblems
	// statedAt holds the row that first gave each setting of a group, and statedBy what each row of the groups table said.
	statedAt map[groupSetting]Place
	statedBy map[*link]groupStatement
	// groupsMissing is set once a file of groups has failed, so that references to its rows do not fail too.
	groupsMissing bool
}

// rowReader reads the fields of one row, and reports their mistakes at the row's position.
type rowReader struct {
	builder  *builder
	position Place
	// inFleetFile makes an exact repeat of a row a warning and not a mistake, since exported lists often
	// have them.
	inFleetFile bool
}

func (b *builder) rowAt(position Place) rowReader { return rowReader{builder: b, position: position} }

func (r rowReader) problem(format string, args ...any) {
	r.builder.problemLog.add(r.position, format, args...)
}

func (r rowReader) warning(format string, args ...any) {
	r.builder.warningLog.add(r.position, format, args...)
}

// repeated reports a second row for a unit or talkgroup.
func (r rowReader) repeated(key, id string, in *system, earlier Place, identical bool) {
	switch {
	case !r.inFleetFile:
		r.problem("%s %s of system %s already has a row, at %s", key, id, in.Name, earlier)
	case identical:
		r.warning("skipped: %s %s of system %s has the same row at %s", key, id, in.Name, earlier)
	default:
		r.problem("%s %s of system %s already has a different row, at %s", key, id, in.Name, earlier)
	}
}

func blank(text string) bool { return strings.TrimSpace(text) == "" }

// require reports a mistake if a field is blank, and returns whether it has a value.
func (r rowReader) require(key, text string) bool {
	if blank(text) {
		r.problem("%s is missing", key)
	}
	return !blank(text)
}

// oneOf reads one of two words in any case. The first is the default.
func (r rowReader) oneOf(key, text, usual, other string) string {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "", usual:
	case other:
		return other
	default:
		r.problem("%s %.40q is neither %s nor %s", key, text, usual, other)
	}
	return usual
}

// flag reads an optional truth value. stated is false if the field is blank or faulty.
func (r rowReader) flag(key, text string) (value, stated bool) {
	value, stated = parse.Bool(strings.TrimSpace(text))
	if !stated && !blank(text) {
		r.problem("%s %.40q is neither true nor false", key, text)
	}
	return value, stated
}

const maxLabelLength = 256

// label reads a name that will be shown to people and sent in messages.
func (r rowReader) label(key, text string) string {
	text = strings.TrimSpace(text)
	switch {
	case !utf8.ValidString(text):
		r.problem("%s %.40q is not UTF-8", key, text)
	case strings.ContainsFunc(text, forbiddenInLabel):
		r.problem("%s %.40q holds a control character", key, text)
	case len(text) > maxLabelLength:
		r.problem("%s %.40q… is longer than %d bytes", key, text, maxLabelLength)
	}
	return text
}

// forbiddenInLabel is true of control characters, the Unicode line breaks, and the two characters that XML
// forbids.
func forbiddenInLabel(r rune) bool {
	return unicode.IsControl(r) || r == '\u2028' || r == '\u2029' || r == '\uFFFE' || r == '\uFFFF'
}

// uri reads a required MC ID, and returns "" after a mistake.
func (r rowReader) uri(key, text string) alert.ID {
	if given := r.require(key, text); !given {
		return ""
	}
	id, err := alert.ParseID(text)
	if err != nil {
		r.problem("%s: %v", key, err)
	}
	return id
}

// number reads a required LMR ID, and returns 0 after a mistake.
func (r rowReader) number(key, text string, in *system, ids numbering) uint32 {
	if given := r.require(key, text); !given || in.Type == "" {
		return 0
	}
	id, ok := ids.parse(text)
	if !ok || id == 0 {
		r.problem("%s %.40q is not %s, as %s system %s needs", key, text, ids, in.Type, in.Name)
		return 0
	}
	return id
}

// talkgroup reads an optional reference to a row of the groups table.
func (r rowReader) talkgroup(key, text string, in *system) *link {
	if blank(text) {
		return nil
	}
	number := r.number(key, text, in, in.talkgroups)
	if number != 0 && in.links[number] == nil && !r.builder.groupsMissing {
		r.problem("%s %s has no row in the groups of system %s", key, in.talkgroups.format(number), in.Name)
	}
	return in.links[number]
}
