package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/yamlwalk"
)

const (
	// defaultTolerance, in metres, covers the rounding of TS 23.032 coordinates.
	defaultTolerance = 3
	defaultQuiet     = 200 * time.Millisecond
)

// form is the template for the steps that have one phrase, such as "mc gets alert".
type form struct {
	step
	// fields and options name the keys inside the step's value, and beside it.
	fields, options string
}

// forms holds every phrase that a step can have.
var forms = listForms()

func listForms() map[string]form {
	forms := map[string]form{}
	for side, v := range vocabularies {
		add := func(phrase string, s step, fields, options string) {
			s.side, s.phrase, s.tolerance = side, string(side)+" "+phrase, defaultTolerance
			forms[s.phrase] = form{s, fields, options}
		}
		// Only the LMR side is told an alert's ID.
		saveOption := func(what string) string {
			if side == alert.LMR && what == "alert" {
				return " save"
			}
			return ""
		}
		for name, a := range v.actions {
			options := ""
			if a.request != nil {
				options = "reply within" + saveOption(name)
			}
			add(name, step{kind: acts, action: a}, a.needs+" "+a.takes, options)
		}
		for message := range strings.FieldsSeq(v.messages) {
			add("gets "+message, step{kind: gets, want: fields{{"type", message}}}, v.messageFields, "within tolerance"+saveOption(message))
			add("gets nothing", step{kind: getsNothing, quiet: defaultQuiet}, "type "+v.messageFields, "for tolerance")
		}
		for name, s := range v.states {
			add("has "+name, step{kind: has, state: s, count: 1}, s.fields, "within tolerance count")
			add("has no "+name, step{kind: has, state: s}, s.fields, "within tolerance")
		}
	}
	return forms
}

// readStep reads a phrase alone, or a mapping with a phrase as its first key and then the options.
func (r *reader) readStep(s *Scenario, e yamlwalk.Entry) {
	entries := r.walker.Entries(e)
	if len(entries) == 0 {
		phrase, _ := e.Text()
		entries = []yamlwalk.Entry{{Key: phrase, Line: e.Line}}
	}
	head := entries[0]
	form, found := forms[strings.Join(strings.Fields(head.Key), " ")]
	if !found {
		r.Mistake(head.Line, "unknown step %.60q: %s", head.Key, suggestPhrase(head.Key))
		return
	}
	mistakes := len(r.problems)
	st, v := form.step, vocabularies[form.side]
	st.position, st.written = r.position(head.Line), r.readFields(s, head, v, form.fields, st.kind != acts)
	for _, option := range r.walker.Known(entries[1:], allowedKeys("the step "+st.phrase, form.options)) {
		r.readOption(s, &st, option)
	}
	switch {
	case st.side == alert.Offnet && !s.bridged():
		r.Mistake(head.Line, "talkgroup %s is not bridged off-network: that needs offnet.interface and the group's multicast address", s.talkgroup)
	case st.kind != acts:
		st.want = st.want.or(st.written...).or(v.scope(s)...)
	case len(r.problems) == mistakes:
		r.completeAction(s, &st)
	}
	s.steps = append(s.steps, st)
}

func suggestPhrase(phrase string) string {
	first, _, _ := strings.Cut(phrase, " ")
	choices := slices.DeleteFunc(slices.Sorted(maps.Keys(forms)), func(known string) bool { return !strings.HasPrefix(known, first+" ") })
	if len(choices) == 0 {
		return `a step begins with lmr, mc, offnet, operator or gateway, as in "- lmr alert: {unit: 1001}"`
	}
	return suggest(phrase, choices)
}

// readFields reads and checks the fields of a step or a reply. expected says whether they describe what
// must be received, and not what is to be sent. Only an expected value may be empty, or "any". A unit that
// is sent stays as it was typed, so that a scenario can test how the gateway reads it.
func (r *reader) readFields(s *Scenario, of yamlwalk.Entry, v *vocabulary, names string, expected bool) (read fields) {
	for _, e := range r.readMapping(of, names) {
		var parts []string
		for _, item := range e.Items() {
			part, _ := r.readText(item)
			parts = append(parts, part)
		}
		if len(parts) != 1 && e.Key != "location" && e.Key != "users" {
			r.Mistake(e.Line, "%s: expected one value", e.Key)
			continue
		}
		typed := strings.ReplaceAll(strings.Join(parts, ","), "$service", string(s.group.Service))
		text, err := v.check(e.Key)(s, typed)
		switch {
		case expected && typed == "" && e.Key != "location" && e.Key != "type":
			text = ""
		case err != nil:
			r.Mistake(e.Line, "%s: %v", e.Key, err)
		case !expected && e.Key == "location" && text == anyLocation:
			r.Mistake(e.Line, "location: %q can only be expected, not sent", anyLocation)
		case !expected && (e.Key == "unit" || e.Key == "by" && v == &lmrVocabulary):
			text = typed
		}
		read = append(read, field{e.Key, text})
	}
	return read
}

func (v *vocabulary) check(name string) check {
	switch {
	case v.checks[name] != nil:
		return v.checks[name]
	case commonChecks[name] != nil:
		return commonChecks[name]
	case name == "type":
		return oneOf(v.messages)
	}
	return func(_ *Scenario, text string) (string, error) { return text, nil }
}

func (r *reader) readOption(s *Scenario, st *step, e yamlwalk.Entry) {
	if e.Key == "reply" {
		v := vocabularies[st.side]
		st.want = r.readFields(s, e, v, v.reply, true)
		return
	}
	text, ok := r.readText(e)
	if !ok {
		return
	}
	var example string
	switch e.Key {
	case "within":
		st.within, _ = time.ParseDuration(text)
		ok, example = st.within > 0, "a time such as 500ms or 2s"
	case "for":
		st.quiet, _ = time.ParseDuration(text)
		ok, example = st.quiet > 0, "a time such as 500ms or 2s"
	case "tolerance":
		number, inMetres := strings.CutSuffix(text, "m")
		st.tolerance, _ = strconv.ParseFloat(strings.TrimSpace(number), 64)
		ok, example = inMetres && st.tolerance > 0, "a distance such as 50m"
	case "count":
		st.count, _ = strconv.Atoi(text)
		ok, example = st.count > 0, "a whole number above 0"
	case "save":
		st.save = text
		ok, example = text != "" && !strings.HasPrefix(text, "service") && !strings.Contains(text, "$"), `a name, with no "$", that does not begin with "service"`
	}
	if !ok {
		r.Mistake(e.Line, "%s: %.80q is not %s", e.Key, text, example)
	}
}

// completeAction makes the checks that involve several fields or steps, and works out whose alert the
// action is about.
func (r *reader) completeAction(s *Scenario, st *step) {
	line := st.position.Line
	for needed := range strings.FieldsSeq(st.action.needs) {
		if !st.written.has(needed) {
			r.Mistake(line, "%s needs %q", st.phrase, needed)
			return
		}
	}
	if st.action.request != nil {
		st.want = st.want.or(vocabularies[st.side].success...)
	}
	if st.phrase == "mc group_state" && st.written.has("emergency") == st.written.has("imminent_peril") {
		r.Mistake(line, `%s needs either "emergency" or "imminent_peril"`, st.phrase)
	}
	if st.written.has("status") && st.written.number("status") < 300 {
		r.Mistake(line, "status: a refusal needs one from 300 to 699")
	}
	owner := s.ownerOf(st)
	switch {
	case st.raises():
		st.owner = owner
	case st.action.effect == restartsGateway:
		s.needsOwnGateway = cmp.Or(s.needsOwnGateway, "it restarts the gateway")
	case st.action.effect != cancelsAlert || st.written.has("alert_id"):
	case owner == "":
		r.Mistake(line, `%s needs "unit" or "alert_id"`, st.phrase)
	case !slices.ContainsFunc(s.steps, func(earlier step) bool { return earlier.mayRaiseFor(owner) }):
		r.Mistake(line, "no earlier step raises an alert for %s, and a scenario may cancel only its own", owner)
	default:
		st.owner = owner
	}
}

func (s *step) raises() bool {
	return s.action.effect == raisesAlert || s.kind == acts && s.written.flag("alert")
}

// mayRaiseFor reports whether the step raises a user's alert. It is also true of a raising step whose user
// is unknown because of a mistake, so that the matching cancel is not reported as a second mistake.
func (s *step) mayRaiseFor(user alert.ID) bool {
	return s.raises() && (s.owner == user || s.owner == "")
}

func (s *Scenario) ownerOf(st *step) alert.ID {
	switch st.side {
	case alert.Offnet:
		return s.device
	case alert.LMR:
		if !st.written.has("unit") {
			return "" // The mapping would take a missing unit for unit 0.
		}
		user, _ := s.settings.Table.UserByUnit(s.system, st.written.text("unit")) // The unit has been checked.
		return user.ID
	}
	return st.written.id("user")
}
