package simulation

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"github.com/lmr-iwf/iwf/internal/core"
)

func describe(r *core.Request) string {
	if n := r.Notice; n != nil {
		return words(r.Kind, n.Group, n.Party.Unit, fmt.Sprintf("%.4s", n.ID), n.Priority, n.State, n.Status.Request, n.Status.Refusal)
	}
	return words(r.Kind, fmt.Sprintf("%.4s", r.Alert.ID), r.Alert.User, r.Alert.Location, r.Doubt, r.Status.Request, r.Status.Refusal)
}

func describeEvent(event core.Event) string {
	if o, isOutcome := event.(core.Outcome); isOutcome {
		return words("Outcome", o.Request.Party, o.Request.Party.Member, describe(o.Request), o.Failure)
	}
	switch event := event.(type) {
	case core.AcceptedLate:
		return words("AcceptedLate", describe(event.Request))
	case core.Handover:
		text := must(json.Marshal(event))
		return words("Handover", event.Heard.Sub(epoch), string(text))
	case core.Remap:
		return reflect.TypeOf(event).Name()
	}
	value := reflect.ValueOf(event)
	parts := []any{value.Type().Name()}
	for i := range value.NumField() {
		if field := reflect.Indirect(value.Field(i)); field.IsValid() && field.Kind() != reflect.Func && !value.Field(i).IsZero() {
			parts = append(parts, fmt.Sprintf("%s=%v", value.Type().Field(i).Name, field))
		}
	}
	return words(parts...)
}

func (p *process) sayNotes(notes []core.Note) {
	for _, note := range notes {
		switch note.Kind {
		case core.Sent, core.Delivered, core.Retrying, core.Repeated, core.NoReceipt:
		default:
			p.w.say("%s notes %s", p, words(note.Kind, fmt.Sprintf("%.4s", note.Alert.ID), note.Party, note.Refusal, note.Detail))
		}
	}
}

// words joins the parts that are not zero.
func words(parts ...any) string {
	var texts []string
	for _, part := range parts {
		if !reflect.ValueOf(part).IsZero() {
			texts = append(texts, fmt.Sprint(part))
		}
	}
	return strings.Join(texts, " ")
}
