package fleet

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
)

// Kind says what a file lists.
type Kind string

// The kinds of file.
const (
	Users  Kind = "users"
	Groups Kind = "groups"
)

// Key is the meaning of a column.
type Key int

// The keys are those of the mapping's rows. ID is the unit or the talkgroup.
const (
	ID Key = iota
	System
	MCID
	Name
	Home
	Organization
	EmergencyGroup
	AllowAlert
	AllowCancel
	AllowCancelOthers
	Service
	PSI
	Multicast
	Members
	callType
	keyCount
)

// headings holds the folded names of each key's column. Among names for people, the first is preferred.
type headings [keyCount][]string

var (
	nameHeadings   = strings.Fields("name alias alphatag displayname radioalias radioname unitalias unitname talkgroupalias talkgroupname groupname label callsign description")
	systemHeadings = strings.Fields("system systemname")
	mcIDHeadings   = strings.Fields("mcid mcpttid mcserviceid mcuri mcptturi sipuri uri")

	headingsOf = map[Kind]*headings{
		Users: {
			ID:                strings.Fields("unit unitid radioid radionumber rid issi ssi subscriberid dmrid id"),
			System:            systemHeadings,
			MCID:              append(strings.Fields("mcuser mcuserid mcpttuserid"), mcIDHeadings...),
			Name:              nameHeadings,
			Home:              {"home"},
			Organization:      strings.Fields("organization organisation org agency"),
			EmergencyGroup:    strings.Fields("emergencygroup emergencytalkgroup emergencytg"),
			AllowAlert:        {"allowalert"},
			AllowCancel:       {"allowcancel"},
			AllowCancelOthers: {"allowcancelothers"},
			callType:          {"calltype"},
		},
		Groups: {
			ID:        strings.Fields("talkgroup talkgroupid talkgroupnumber tgid tg gssi groupid id"),
			System:    systemHeadings,
			MCID:      append(strings.Fields("mcgroup mcgroupid mcpttgroupid"), mcIDHeadings...),
			Name:      nameHeadings,
			Home:      {"home"},
			Service:   strings.Fields("service mcservice"),
			PSI:       {"psi"},
			Multicast: strings.Fields("multicast multicastaddress"),
			Members:   {"members"},
			callType:  {"calltype"},
		},
	}
)

// foldHeading reduces a heading to its letters and digits, in lower case.
func foldHeading(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// meaning is what a heading says of its column.
type meaning struct {
	key Key
	// rank is the heading's index among those of its key. A lower one is preferred.
	rank    int
	decimal bool
}

// meaningOf looks up a folded heading. It recognises none with "hex" in it, because real files have wrong
// values in that column.
func (h *headings) meaningOf(folded string) (meaning, bool) {
	for key, names := range h {
		if rank := slices.Index(names, folded); rank >= 0 {
			return meaning{key: Key(key), rank: rank}, true
		}
	}
	for _, mark := range []string{"decimal", "dec"} {
		for _, cut := range []func(text, mark string) (string, bool){strings.CutSuffix, strings.CutPrefix} {
			if rest, found := cut(folded, mark); found && (rest == "" || slices.Contains(h[ID], rest)) {
				return meaning{key: ID, decimal: true}, true
			}
		}
	}
	return meaning{}, false
}

var (
	rights      = strings.Fields("allowalert allowcancel allowcancelothers")
	rightInWord = regexp.MustCompile(`^(al+ow|can|may|permit|deny|block).*(alert|cancel)|(alert|cancel).*(allow|permit|other)`)
)

// looksLikeARight picks out the headings that are unsafe to ignore: a barred radio would keep its rights.
func looksLikeARight(folded string) bool {
	_, near := spelling.Closest(folded, rights)
	return near || rightInWord.MatchString(folded)
}
