package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// defaultTolerance, in metres, covers the rounding of TS 23.032 coordinates.
	defaultTolerance = 3
	defaultQuiet     = 200 * time.Millisecond
)

// form is what a step's phrase stands for.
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
		saving := func(what string) string {
			if side == alert.LMR && what == "alert" {
				return " save"
			}
			return ""
		}
		for name, a := range v.actions {
			options := ""
			if a.request != nil {
				options = "reply within" + saving(name)
			}
			add(name, step{kind: acts, action: a}, a.needs+" "+a.takes, options)
		}
		for message := range strings.FieldsSeq(v.messages) {
			add("gets "+message, step{kind: gets, want: fields{{"type", message}}}, v.messageFields, "within tolerance"+saving(message))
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
func (r *reader) readStep(s *Scenario, e entry) {
	entries := []entry{{e.value.Value, e.line, &yaml.Node{Tag: "!!null"}}}
	if e.value.Kind == yaml.MappingNode && len(e.value.Content) > 0 {
		entries = r.entries(e)
	}
	head := entries[0]
	form, found := forms[strings.Join(strings.Fields(head.key), " ")]
	if !found {
		r.fail(head.line, "unknown step %.60q: %s", head.key, adviceOnPhrase(head.key))
		return
	}
	mistakes := len(r.problems)
	st, v := form.step, vocabularies[form.side]
	st.place, st.written = r.place(head.line), r.readFields(s, head, v, form.fields, st.kind != acts)
	for _, option := range r.known(entries[1:], "the step "+st.phrase, form.options) {
		r.readOption(s, &st, option)
	}
	switch {
	case st.side == alert.Offnet && !s.bridged():
		r.fail(head.line, "talkgroup %s is not bridged off-network: that needs offnet.interface and the group's multicast address", s.talkgroup)
	case st.kind != acts:
		st.want = st.want.or(st.written...).or(v.scope(s)...)
	case len(r.problems) == mistakes:
		r.completeAction(s, &st)
	}
	s.steps = append(s.steps, st)
}

func adviceOnPhrase(phrase string) string {
	first, _, _ := strings.Cut(phrase, " ")
	choices := slices.DeleteFunc(slices.Sorted(maps.Keys(forms)), func(known string) bool { return !strings.HasPrefix(known, first+" ") })
	if len(choices) == 0 {
		return `a step begins with lmr, mc, offnet, operator or gateway, as in "- lmr alert: {unit: 1001}"`
	}
	return advice(phrase, choices)
}

// readFields leaves a unit that is sent as it was typed. Only an expected value can be empty, or "any".
func (r *reader) readFields(s *Scenario, of entry, v *vocabulary, names string, expected bool) (read fields) {
	for _, e := range r.known(r.entries(of), of.key, names) {
		var parts []string
		for _, item := range items(e) {
			part, _ := r.text(item)
			parts = append(parts, part)
		}
		if len(parts) != 1 && e.key != "location" && e.key != "users" {
			r.fail(e.line, "%s: expected one value", e.key)
			continue
		}
		typed := strings.ReplaceAll(strings.Join(parts, ","), "$service", string(s.group.Service))
		text, err := v.check(e.key)(s, typed)
		switch {
		case expected && typed == "" && e.key != "location" && e.key != "type":
			text = ""
		case err != nil:
			r.fail(e.line, "%s: %v", e.key, err)
		case !expected && e.key == "location" && text == anyLocation:
			r.fail(e.line, "location: %q can only be expected, not sent", anyLocation)
		case !expected && (e.key == "unit" || e.key == "by" && v == &lmrVocabulary):
			text = typed
		}
		read = append(read, field{e.key, text})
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

func (r *reader) readOption(s *Scenario, st *step, e entry) {
	if v := vocabularies[st.side]; e.key == "reply" {
		st.want = r.readFields(s, e, v, v.reply, true)
		return
	}
	text, ok := r.text(e)
	if !ok {
		return
	}
	var example string
	switch e.key {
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
		r.fail(e.line, "%s: %.80q is not %s", e.key, text, example)
	}
}

// completeAction checks what no single field can show, and works out whose alert the action is about.
func (r *reader) completeAction(s *Scenario, st *step) {
	line := st.place.Line
	for needed := range strings.FieldsSeq(st.action.needs) {
		if !st.written.has(needed) {
			r.fail(line, "%s needs %q", st.phrase, needed)
			return
		}
	}
	if st.action.request != nil {
		st.want = st.want.or(vocabularies[st.side].success...)
	}
	if st.phrase == "mc group_state" && st.written.has("emergency") == st.written.has("imminent_peril") {
		r.fail(line, `%s needs either "emergency" or "imminent_peril"`, st.phrase)
	}
	if st.written.has("status") && st.written.number("status") < 300 {
		r.fail(line, "status: a refusal needs one from 300 to 699")
	}
	switch owner := s.ownerOf(st); {
	case st.raises():
		st.owner = owner
	case st.action.effect == restartsGateway:
		s.needsOwnGateway = cmp.Or(s.needsOwnGateway, "it restarts the gateway")
	case st.action.effect != cancelsAlert || st.written.has("alert_id"):
	case owner == "":
		r.fail(line, `%s needs "unit" or "alert_id"`, st.phrase)
	case !slices.ContainsFunc(s.steps, func(earlier step) bool { return earlier.mayRaiseFor(owner) }):
		r.fail(line, "no earlier step raises an alert for %s, and a scenario may cancel only its own", owner)
	default:
		st.owner = owner
	}
}

func (s *step) raises() bool {
	return s.action.effect == raisesAlert || s.kind == acts && s.written.flag("alert")
}

// mayRaiseFor is true of a step with a mistake too, so that its cancel is not reported as another.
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
