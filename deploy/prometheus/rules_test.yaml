# Run with: promtool test rules rules_test.yaml
rule_files: [rules.yaml]
evaluation_interval: 10s
tests:
  - name: one turned-away alert fires at once, and until it is dismissed two hours later
    interval: 10s
    input_series:
      - {series: 'iwf_turned_away_alerts{job="iwf", instance="a"}', values: 0x5 1x719 0x5}
    alert_rule_test:
      - {eval_time: 50s, alertname: IWFAlertTurnedAway, exp_alerts: []}
      - eval_time: 1m
        alertname: IWFAlertTurnedAway
        exp_alerts: &turned_away
          - exp_labels: {job: iwf, severity: critical}
            exp_annotations: {summary: "Emergency alerts turned away, of which no side has been told: 1. Run 'iwf status'."}
      - {eval_time: 2h, alertname: IWFAlertTurnedAway, exp_alerts: *turned_away}
      - {eval_time: 2h1m, alertname: IWFAlertTurnedAway, exp_alerts: []}

  - name: one alert in trouble fires at once, and for as long as it lasts
    interval: 10s
    input_series:
      - {series: 'iwf_alerts_in_trouble{job="iwf", instance="a"}', values: 0x5 1x719 0x5}
    alert_rule_test:
      - {eval_time: 50s, alertname: IWFAlertInTrouble, exp_alerts: []}
      - eval_time: 1m
        alertname: IWFAlertInTrouble
        exp_alerts: &in_trouble
          - exp_labels: {job: iwf, severity: critical}
            exp_annotations: {summary: "Emergency alerts in trouble: 1. Run 'iwf status'."}
      - {eval_time: 2h, alertname: IWFAlertInTrouble, exp_alerts: *in_trouble}
      - {eval_time: 2h1m, alertname: IWFAlertInTrouble, exp_alerts: []}

  - name: both hold through a takeover, in which a scrape finds no active node
    interval: 10s
    input_series:
      - {series: 'iwf_turned_away_alerts{job="iwf", instance="a"}', values: 1 1 1 stale}
      - {series: 'iwf_turned_away_alerts{job="iwf", instance="b"}', values: _ _ _ _ 1 1}
      - {series: 'iwf_alerts_in_trouble{job="iwf", instance="a"}', values: 1 1 1 stale}
      - {series: 'iwf_alerts_in_trouble{job="iwf", instance="b"}', values: _ _ _ _ 1 1}
    alert_rule_test:
      - {eval_time: 30s, alertname: IWFAlertTurnedAway, exp_alerts: *turned_away}
      - {eval_time: 40s, alertname: IWFAlertTurnedAway, exp_alerts: *turned_away}
      - {eval_time: 30s, alertname: IWFAlertInTrouble, exp_alerts: *in_trouble}
      - {eval_time: 40s, alertname: IWFAlertInTrouble, exp_alerts: *in_trouble}

  - name: both hold between scrapes that are a minute apart
    interval: 1m
    input_series:
      - {series: 'iwf_turned_away_alerts{job="iwf", instance="a"}', values: 1 1}
      - {series: 'iwf_alerts_in_trouble{job="iwf", instance="a"}', values: 1 1}
    alert_rule_test:
      - {eval_time: 50s, alertname: IWFAlertTurnedAway, exp_alerts: *turned_away}
      - {eval_time: 50s, alertname: IWFAlertInTrouble, exp_alerts: *in_trouble}
