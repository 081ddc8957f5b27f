package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// State is what a node knows at the moment of a scrape.
type State struct {
	Version       string
	Ready         bool
	ReloadFailed  bool
	History       api.Store
	DroppedEvents int
	// Status is nil unless this node is active and its core answers.
	Status *api.Status
}

// gauges is a Prometheus collector that reads the State at each scrape. It is an unchecked collector,
// which describes no series in advance, because a standby node has fewer than an active one.
type gauges func() State

func (gauges) Describe(chan<- *prometheus.Desc) {}

func (state gauges) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
	}
	node := state()
	gauge("iwf_build_info", "Always 1.", 1, prometheus.Labels{"version": node.Version})
	gauge("iwf_ready", "Whether this node takes alerts.", oneIf(node.Ready), nil)
	gauge("iwf_active", "Whether this node is the active one, and its core answers.", oneIf(node.Status != nil), nil)
	gauge("iwf_last_reload_ok", "0 while the settings on disk have been refused.", oneIf(!node.ReloadFailed), nil)
	gauge("iwf_history_healthy", "Whether events are being stored.", oneIf(node.History.Healthy), nil)
	dropped := prometheus.NewDesc("iwf_history_dropped_events_total", "Events that could not be stored.", nil, nil)
	out <- prometheus.MustNewConstMetric(dropped, prometheus.CounterValue, float64(node.DroppedEvents))

	status := node.Status
	if status == nil {
		return
	}
	gauge("iwf_store_healthy", "0 while alerts are relayed without the journal.", oneIf(status.Store.Healthy), nil)
	gauge("iwf_open_alerts", "Alerts that are not closed.", float64(status.Counts.Open), nil)
	gauge("iwf_cancelling_alerts", "Alerts that are cancelled, but not yet everywhere.", float64(status.Counts.Cancelling), nil)
	gauge("iwf_contact_lost_alerts", "Open alerts whose off-network user is silent.", float64(status.Counts.ContactLost), nil)
	gauge("iwf_alerts_in_trouble", "Alerts that are not closed, and need someone to look at them.", float64(status.Counts.InTrouble), nil)
	gauge("iwf_turned_away_alerts", "Alerts that were refused, and have not been dismissed or resent.", float64(status.Counts.TurnedAway), nil)
	gauge("iwf_group_emergencies", "Groups in emergency or imminent peril.", float64(status.Counts.Groups), nil)
	gauge("iwf_calls", "Emergency and imminent peril calls.", float64(status.Counts.Calls), nil)
	for name, count := range status.Affiliations {
		gauge("iwf_affiliations", "The gateway's own affiliations at the MC server.", float64(count), prometheus.Labels{"state": name})
	}
	for _, link := range status.Links {
		labels := prometheus.Labels{"link": link.Link}
		gauge("iwf_link_up", "0 while a link is known to be down.", oneIf(link.State != api.Down), labels)
		gauge("iwf_link_peers_down", "A link's hops, registrations or repeaters that are down.", peersDown(link), labels)
		gauge("iwf_undelivered_legs", "Legs with an alert or a cancel still to deliver, refused ones included.", float64(link.Waiting), labels)
		gauge("iwf_oldest_undelivered_seconds", "The age of the oldest of them, or 0.", link.OldestWaitingSeconds, labels)
		if !link.LastHeard.IsZero() {
			gauge("iwf_link_last_heard_timestamp_seconds", "When a link last brought a message or an answer.", float64(link.LastHeard.Unix()), labels)
		}
		if link.Traffic != nil {
			collectDMR(out, link)
		}
	}
}

func collectDMR(out chan<- prometheus.Metric, link api.Link) {
	labels, t := prometheus.Labels{"link": link.Link}, link.Traffic
	datagrams := prometheus.NewDesc("iwf_dmr_datagrams_total", "What a DMR system's address has received.", []string{"kind"}, labels)
	for kind, count := range map[string]uint64{"alarms": t.Alarms, "ignored": t.Ignored, "damaged": t.Damaged, "unauthenticated": t.Unauthenticated} {
		out <- prometheus.MustNewConstMetric(datagrams, prometheus.CounterValue, float64(count), kind)
	}
	up := prometheus.NewDesc("iwf_dmr_repeater_up", "Whether a repeater that has connected still is.", []string{"repeater"}, labels)
	for _, peer := range link.Peers {
		out <- prometheus.MustNewConstMetric(up, prometheus.GaugeValue, oneIf(peer.State == api.Up), peer.Name)
	}
}

func peersDown(link api.Link) (count float64) {
	for _, peer := range link.Peers {
		count += oneIf(peer.State == api.Down)
	}
	return count
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
