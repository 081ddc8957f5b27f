package httpapi

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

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
	err = h.gateway.Export(r.Context(), period, write)
	if err == nil {
		body.begin()
		err = out.Flush()
	}
	if err != nil && body.begun {
		// The status has been sent. Only a broken connection can tell the client that the export is incomplete.
		panic(http.ErrAbortHandler)
	}
	return err
}

func readPeriod(values url.Values) (api.Period, error) {
	since, sinceErr := readTime(values, "since")
	until, untilErr := readTime(values, "until")
	return api.Period{Since: since, Until: until}, cmp.Or(sinceErr, untilErr)
}

// download is the body of an export. It sends the headers only with the first bytes, so that a failure
// before then can still be answered with an error status.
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
