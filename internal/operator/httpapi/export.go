package httpapi

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// byteOrderMark is what makes Excel read a file as UTF-8.
const byteOrderMark = "\uFEFF"

func (h handlers) export(w http.ResponseWriter, r *http.Request) error {
	period, err := readPeriod(r.URL.Query())
	if err != nil {
		return err
	}
	body := &download{w: w, format: cmp.Or(api.Format(r.URL.Query().Get("format")), api.CSV)}
	out := bufio.NewWriterSize(body, 64<<10)
	var write func(*api.Event) error
	switch body.format {
	case api.CSV:
		write = startCSV(out)
	case api.JSONLines:
		encoder := json.NewEncoder(out)
		write = func(event *api.Event) error { return encoder.Encode(event) }
	default:
		return refuse(http.StatusBadRequest, "format %.40q is not csv or jsonl", body.format)
	}
	if err = h.gateway.Export(r.Context(), period, write); err == nil {
		body.begin()
		err = out.Flush()
	}
	if err != nil && body.begun {
		panic(http.ErrAbortHandler) // It breaks the connection, so half a record cannot pass for a whole one.
	}
	return err
}

func readPeriod(values url.Values) (api.Period, error) {
	since, sinceErr := readTime(values, "since")
	until, untilErr := readTime(values, "until")
	return api.Period{Since: since, Until: until}, cmp.Or(sinceErr, untilErr)
}

// download sends its headers with the first bytes, so an earlier failure can still be an error.
type download struct {
	w      http.ResponseWriter
	format api.Format
	begun  bool
}

func (d *download) begin() {
	extendDeadline(d.w)
	if d.begun {
		return
	}
	d.begun = true
	kind := "text/csv; charset=utf-8"
	if d.format == api.JSONLines {
		kind = "application/jsonl"
	}
	d.w.Header().Set("Content-Type", kind)
	d.w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="iwf-%s.%s"`, time.Now().UTC().Format("20060102-150405"), d.format))
}

func (d *download) Write(data []byte) (int, error) {
	d.begin()
	return d.w.Write(data)
}

// startCSV writes the header row, and returns what writes the others. They gather in out.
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

// cells gives an event's row. Scripts count on the order, so a new column goes at the end.
func cells(e *api.Event) []cell {
	var lat, lon *float64
	location := cmp.Or(e.Location, &alert.Location{})
	if e.Location != nil {
		lat, lon = &location.Latitude, &location.Longitude
	}
	return []cell{
		instant("time", e.Time),
		text("kind", e.Kind), text("alert_id", e.AlertID), text("origin", e.Origin),
		text("mc_id", e.MCID), text("name", e.Name), text("organization", e.Organization), text("system", e.System), text("unit", e.Unit),
		text("service", e.Service), text("group", e.Group), text("group_name", e.GroupName), text("talkgroup", e.Talkgroup),
		text("cause", e.Cause), number("lat", lat), number("lon", lon), number("altitude_m", location.Altitude), number("accuracy_m", location.Accuracy),
		text("link", e.Link), text("to", e.To), text("request", e.Request), count("attempt", e.Attempt), number("latency_ms", e.LatencyMS),
		text("state", e.State), text("reason", e.Reason), text("detail", e.Detail),
		text("by", e.By), text("operator", e.Operator), text("note", e.Note), text("call_id", e.CallID), count("suppressed", e.Suppressed),
		count("press", e.Press), instant("location_time", location.Time),
	}
}

// text puts an apostrophe before what a spreadsheet would take for a formula.
func text[T ~string](column string, value T) cell {
	s := string(value)
	if visible := strings.TrimLeftFunc(s, unicode.IsSpace); strings.IndexAny(s, "\t\r\n") == 0 || strings.IndexAny(visible, "=+-@＝＋－＠") == 0 {
		s = "'" + s
	}
	return cell{column, s}
}

func number(column string, value *float64) cell {
	if value == nil {
		return cell{column, ""}
	}
	return cell{column, strconv.FormatFloat(*value, 'f', -1, 64)}
}

func count(column string, value int) cell {
	if value == 0 {
		return cell{column, ""}
	}
	return cell{column, strconv.Itoa(value)}
}

func instant(column string, value time.Time) cell {
	if value.IsZero() {
		return cell{column, ""}
	}
	return cell{column, value.UTC().Format("2006-01-02T15:04:05.000Z")}
}
