# Example alerting rules. They expect the gateway's nodes under the job "iwf":
#
#   rule_files: [rules.yaml]
#   scrape_configs:
#     - job_name: iwf
#       scrape_interval: 10s
#       authorization: {credentials_file: /etc/prometheus/iwf-token}   # if http.token is set
#       static_configs: [{targets: ["127.0.0.1:8080"]}]
#
# With several gateways, give each a job of its own and repeat the first two rules for it.
groups:
  - name: iwf
    rules:
      - alert: IWFNoActiveNode
        expr: absent(iwf_active{job="iwf"} == 1)
        for: 20s
        labels: {severity: critical}
        annotations: {summary: No node is relaying emergency alerts.}
      - alert: IWFNodeDown
        expr: up{job="iwf"} == 0 or iwf_ready{job="iwf"} == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes no alerts."}
      # The next two fire for a single alert, at once. A node's series end when it stops being
      # active, so its last value counts for 30 s more, which spans a takeover.
      - alert: IWFAlertTurnedAway
        expr: max by (job) (iwf_turned_away_alerts or last_over_time(iwf_turned_away_alerts[30s])) > 0
        labels: {severity: critical}
        annotations: {summary: "Emergency alerts turned away, of which no side has been told: {{ $value }}. Run 'iwf status'."}
      - alert: IWFAlertInTrouble
        expr: max by (job) (iwf_alerts_in_trouble or last_over_time(iwf_alerts_in_trouble[30s])) > 0
        labels: {severity: critical}
        annotations: {summary: "Emergency alerts in trouble: {{ $value }}. Run 'iwf status'."}
      - alert: IWFAlertUndelivered
        expr: iwf_oldest_undelivered_seconds > 10
        labels: {severity: critical}
        annotations: {summary: "An alert or cancel has waited {{ $value | humanizeDuration }} for {{ $labels.link }}."}
      - alert: IWFAlertRefused
        expr: increase(iwf_attempts_total{request=~"alert|cancel", outcome="refused"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.link }} refused an emergency {{ $labels.request }}. Run 'iwf alerts'."}
      - alert: IWFAlertRejected
        expr: increase(iwf_alerts_total{outcome="rejected"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The gateway turned away an alert from the {{ $labels.origin }} side. Run 'iwf status'."}
      - alert: IWFContactLost
        expr: iwf_contact_lost_alerts > 0
        labels: {severity: critical}
        annotations: {summary: An off-network user in an emergency has fallen silent.}
      - alert: IWFLinkDown
        expr: iwf_link_up == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The link {{ $labels.link }} is down."}
      - alert: IWFStoreDegraded
        expr: iwf_store_healthy == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "Alerts are relayed without the journal, so a crash would lose them."}
      - alert: IWFPeerDown
        expr: iwf_link_peers_down > 0 and iwf_link_up == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Part of the link {{ $labels.link }} is down."}
      - alert: IWFReceiptsMissing
        expr: increase(iwf_receipts_total{outcome="missing"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The MC server answered 200 but sent no receipt, so it may have told no one."}
      - alert: IWFAffiliationRefused
        expr: iwf_affiliations{state="refused"} > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The MC server refuses an affiliation, so a group's alerts may not reach the radios."}
      - alert: IWFDeliverySlow
        expr: histogram_quantile(0.99, sum by (link, le) (rate(iwf_delivery_latency_seconds_bucket[10m]))) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Deliveries to {{ $labels.link }} take over a second."}
      - alert: IWFInputRefused
        expr: increase(iwf_refusals_total{reason!="echo"}[15m]) > 10
        labels: {severity: warning}
        annotations: {summary: "Input from {{ $labels.link }} keeps being refused as {{ $labels.reason }}."}
      - alert: IWFHistoryIncomplete
        expr: iwf_history_healthy == 0 or increase(iwf_history_dropped_events_total[15m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: Events are not reaching the history.}
      - alert: IWFReloadFailed
        expr: iwf_last_reload_ok == 0
        labels: {severity: warning}
        annotations: {summary: "The settings on disk were refused, and a restart might fail. Run 'iwf check'."}
