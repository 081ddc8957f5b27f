// Package metrics counts what the gateway does, for Prometheus. Every label's values
// come from the code or from the mapping's systems, except for the IDs of DMR repeaters
// that have shown the password, of which a link lists a limited number.
package metrics

import (
	"cmp"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// noLink labels a refusal that the core cannot trace to a link.
const noLink = "none"

var (
	alertOutcomes = map[core.NoteKind]string{
		core.Raised: "raised", core.Repeated: "repeated", core.Moved: "repeated", core.PressedAgain: "pressed_again",
		core.ContactLost: "contact_lost", core.Cancelled: "cancelled", core.Closed: "closed",
	}
	attemptOutcomes = []core.NoteKind{core.Delivered, core.Retrying, core.Refused, core.Abandoned}
	reasons         = []alert.Reason{
		alert.Malformed, alert.TooLarge, alert.UnknownSystem, alert.UnknownGroup, alert.UnknownUser, alert.NotAuthorized,
		alert.Overloaded, alert.NotMember, alert.Declined, alert.Refused, alert.Echo, alert.Unsupported, alert.Unavailable,
	}
)

// Metrics is safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry

	alerts, refusals, attempts, receipts, reloads *prometheus.CounterVec
	latency                                       *prometheus.HistogramVec
}

// New returns metrics whose gauges are read from state at each scrape.
func New(state func() State) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), gauges(state))
	factory := promauto.With(m.registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m.alerts = counter("iwf_alerts_total", "What became of alerts, by the side that they came from.", "origin", "outcome")
	m.refusals = counter("iwf_refusals_total", "Input that was refused or dropped.", "link", "reason")
	m.attempts = counter("iwf_attempts_total", "How the attempts to send a request ended.", "link", "request", "outcome")
	m.receipts = counter("iwf_receipts_total", "Whether the MC server followed its 2xx with a receipt.", "outcome")
	m.reloads = counter("iwf_reloads_total", "Reloads of the settings.", "outcome")
	m.latency = factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "iwf_delivery_latency_seconds", Help: "From the arrival of an alert or cancel to a link's confirmation.",
		Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 15, 60, 300},
	}, []string{"link", "request"})

	for _, origin := range api.Sides() {
		m.alerts.WithLabelValues(string(origin), "rejected")
		for _, outcome := range alertOutcomes {
			m.alerts.WithLabelValues(string(origin), outcome)
		}
	}
	m.receipts.WithLabelValues(string(core.ReceiptReceived))
	m.receipts.WithLabelValues(string(core.ReceiptMissing))
	m.reloads.WithLabelValues("ok")
	m.reloads.WithLabelValues("failed")
	for _, reason := range reasons {
		m.refusals.WithLabelValues(string(alert.LMR), string(reason)) // Input that names no known system.
	}
	m.refusals.WithLabelValues(noLink, string(alert.Overloaded))
	return m
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// AddLink starts a link's series at zero, so that its first event shows as an increase.
func (m *Metrics) AddLink(link string) {
	for _, reason := range reasons {
		m.refusals.WithLabelValues(link, string(reason))
	}
	for _, request := range []string{"alert", "cancel", "other"} {
		for _, outcome := range attemptOutcomes {
			m.attempts.WithLabelValues(link, request, string(outcome))
		}
	}
	m.latency.WithLabelValues(link, "alert")
	m.latency.WithLabelValues(link, "cancel")
}

// Count updates the counters for one note from the core. The link is empty if the note concerns none.
func (m *Metrics) Count(note *core.Note, link string) {
	switch note.Kind {
	case core.Sent:
	case core.Rejected:
		m.refusals.WithLabelValues(cmp.Or(link, noLink), string(note.Refusal.Reason)).Inc()
		if note.Request == core.KindAlert && note.Refusal.Reason != alert.Echo {
			m.alerts.WithLabelValues(string(note.Party.Side), "rejected").Inc()
		}
	case core.Delivered, core.Retrying, core.Refused, core.Abandoned:
		request := "other"
		if note.Request == core.KindAlert || note.Request == core.KindCancel {
			request = string(note.Request)
		}
		m.attempts.WithLabelValues(link, request, string(note.Kind)).Inc()
		if note.Latency > 0 {
			m.latency.WithLabelValues(link, request).Observe(note.Latency.Seconds())
		}
	case core.Receipted:
		m.receipts.WithLabelValues(string(core.ReceiptReceived)).Inc()
	case core.NoReceipt:
		m.receipts.WithLabelValues(string(core.ReceiptMissing)).Inc()
	default:
		if outcome, counted := alertOutcomes[note.Kind]; counted {
			m.alerts.WithLabelValues(string(note.Alert.Origin), outcome).Inc()
		}
	}
}

// CountReload counts a reload of the settings by its outcome.
func (m *Metrics) CountReload(ok bool) {
	outcome := "failed"
	if ok {
		outcome = "ok"
	}
	m.reloads.WithLabelValues(outcome).Inc()
}
