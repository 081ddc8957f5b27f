package httpapi

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// byteOrderMark is what makes Excel read a file as UTF-8.
const byteOrderMark = "\uFEFF"

// startCSV writes the header row, and returns a function that writes the row of one event. The caller must
// flush out.
func startCSV(out *bufio.Writer) func(*api.Event) error {
	_, _ = out.WriteString(byteOrderMark)
	rows := csv.NewWriter(out)
	rows.UseCRLF = true
	var names, values []string
	for _, c := range cells(&api.Event{}) {
		names = append(names, c.column)
	}
	_ = rows.Write(names) // A bufio.Writer keeps its first error.
	return func(event *api.Event) error {
		values = values[:0]
		for _, c := range cells(event) {
			values = append(values, c.value)
		}
		return rows.Write(values)
	}
}

type cell struct{ column, value string }

// cells returns an event's row. Scripts count on the order, so a new column goes at the end.
func cells(e *api.Event) []cell {
	var lat, lon *float64
	location := cmp.Or(e.Location, &alert.Location{})
	if e.Location != nil {
		lat, lon = &location.Latitude, &location.Longitude
	}
	return []cell{
		timeCell("time", e.Time),
		textCell("kind", e.Kind), textCell("alert_id", e.AlertID), textCell("origin", e.Origin),
		textCell("mc_id", e.MCID), textCell("name", e.Name), textCell("organization", e.Organization), textCell("system", e.System), textCell("unit", e.Unit),
		textCell("service", e.Service), textCell("group", e.Group), textCell("group_name", e.GroupName), textCell("talkgroup", e.Talkgroup),
		textCell("cause", e.Cause), numberCell("lat", lat), numberCell("lon", lon), numberCell("altitude_m", location.Altitude), numberCell("accuracy_m", location.Accuracy),
		textCell("link", e.Link), textCell("to", e.To), textCell("request", e.Request), countCell("attempt", e.Attempt), numberCell("latency_ms", e.LatencyMS),
		textCell("state", e.State), textCell("reason", e.Reason), textCell("detail", e.Detail),
		textCell("by", e.By), textCell("operator", e.Operator), textCell("note", e.Note), textCell("call_id", e.CallID), countCell("suppressed", e.Suppressed),
		countCell("press", e.Press), timeCell("location_time", location.Time),
	}
}

// textCell puts an apostrophe before what a spreadsheet would take for a formula.
func textCell[T ~string](column string, value T) cell {
	s := string(value)
	visible := strings.TrimLeftFunc(s, unicode.IsSpace)
	if strings.IndexAny(s, "\t\r\n") == 0 || strings.IndexAny(visible, "=+-@＝＋－＠") == 0 {
		s = "'" + s
	}
	return cell{column, s}
}

func numberCell(column string, value *float64) cell {
	if value == nil {
		return cell{column, ""}
	}
	return cell{column, strconv.FormatFloat(*value, 'f', -1, 64)}
}

func countCell(column string, value int) cell {
	if value == 0 {
		return cell{column, ""}
	}
	return cell{column, strconv.Itoa(value)}
}

func timeCell(column string, value time.Time) cell {
	if value.IsZero() {
		return cell{column, ""}
	}
	return cell{column, value.UTC().Format("2006-01-02T15:04:05.000Z")}
}
