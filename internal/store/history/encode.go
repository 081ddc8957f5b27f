package history

import (
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/quickjson"
)

// usualLineSize is enough for most events, which can then be encoded on the stack.
const usualLineSize = 1024

// appendEvent appends what json.Marshal would return. It avoids reflection, because each alert causes
// several events.
func appendEvent(buffer []byte, e *api.Event) []byte {
	line := quickjson.Begin(buffer).Time("time", e.Time).Required("kind", e.Kind).
		Text("alert_id", e.AlertID).Text("call_id", e.CallID).Text("origin", string(e.Origin)).
		Text("mc_id", string(e.MCID)).Text("name", e.Name).Text("organization", e.Organization).
		Text("system", e.System).Text("unit", e.Unit).Text("service", string(e.Service)).
		Text("group", string(e.Group)).Text("group_name", e.GroupName).Text("talkgroup", e.Talkgroup).
		Count("press", e.Press).Text("cause", e.Cause).Location("location", (*quickjson.Location)(e.Location)).
		Text("link", e.Link).Text("to", e.To).Text("request", e.Request).Count("attempt", e.Attempt).
		Number("latency_ms", e.LatencyMS).Text("state", e.State).Text("reason", string(e.Reason)).Text("detail", e.Detail).
		Text("by", string(e.By)).Text("operator", e.Operator).Text("note", e.Note).Count("suppressed", e.Suppressed)
	if e.Alert != nil {
		line = line.Any("alert", e.Alert)
	}
	return line.End()
}
