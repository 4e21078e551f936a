# Each rule at a time when it must fire and at one when it must not: promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: 'cellwarn_last_warning_timestamp_seconds{instance="a", level="extreme"}'
        values: 0x19 1200x20
      - series: 'cellwarn_last_warning_timestamp_seconds{instance="a", level="test"}'
        values: 0x19 1200x20
    alert_rule_test:
      - {alertname: CellwarnWarningReceived, eval_time: 36m, exp_alerts: []}
      - alertname: CellwarnWarningReceived
        eval_time: 21m
        exp_alerts:
          - exp_labels: {instance: a, severity: info, level: extreme}
            exp_annotations: {summary: "a received a new warning of level extreme"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_last_finding_timestamp_seconds{instance="a", severity="error", code="paging-missing"}'
        values: 0x20
      - series: 'cellwarn_last_finding_timestamp_seconds{instance="a", severity="notice", code="history-failed"}'
        values: 0x20
    alert_rule_test:
      - {alertname: CellwarnBroadcastError, eval_time: 16m, exp_alerts: []}
      - alertname: CellwarnBroadcastError
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, code: paging-missing}
            exp_annotations: {summary: "a found paging-missing; see `cellwarn history findings`"}
  - interval: 1m
    input_series:
      - series: 'up{instance="a", job="cellwarn"}'
        values: 1 0x5
      - series: 'up{instance="b", job="other"}'
        values: 0x6
    alert_rule_test:
      - {alertname: CellwarnDown, eval_time: 2m, exp_alerts: []}
      - alertname: CellwarnDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, job: cellwarn}
            exp_annotations: {summary: "a does not answer"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_receiving{instance="a"}'
        values: 0 1 1 0x5
    alert_rule_test:
      - {alertname: CellwarnDeaf, eval_time: 4m, exp_alerts: []}
      - alertname: CellwarnDeaf
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a decodes nothing, and would miss a warning"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_blocks_total{instance="a"}'
        values: 0+70x20
      - series: 'cellwarn_failed_blocks_total{instance="a"}'
        values: 0+30x20
      - series: 'cellwarn_blocks_total{instance="b"}'
        values: 0+90x20
      - series: 'cellwarn_failed_blocks_total{instance="b"}'
        values: 0+10x20
    alert_rule_test:
      - {alertname: CellwarnPoorReception, eval_time: 5m, exp_alerts: []}
      - alertname: CellwarnPoorReception
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a loses more than a fifth of its blocks"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_gaps_total{instance="a"}'
        values: 0x9 0+5x10
    alert_rule_test:
      - {alertname: CellwarnLosingSamples, eval_time: 11m, exp_alerts: []}
      - alertname: CellwarnLosingSamples
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a loses samples more than once a minute"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_history_failing{instance="a"}'
        values: 0 1x5
    alert_rule_test:
      - {alertname: CellwarnHistoryFailing, eval_time: 2m, exp_alerts: []}
      - alertname: CellwarnHistoryFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a cannot write its history"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_mqtt_connected{instance="a"}'
        values: 1 0x9
    alert_rule_test:
      - {alertname: CellwarnBrokerUnreachable, eval_time: 5m, exp_alerts: []}
      - alertname: CellwarnBrokerUnreachable
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a cannot reach its broker"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_mqtt_dropped_events_total{instance="a"}'
        values: 0 0 3x20
    alert_rule_test:
      - {alertname: CellwarnEventsDropped, eval_time: 15m, exp_alerts: []}
      - alertname: CellwarnEventsDropped
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a drops events from a full outbox"}
  - interval: 1m
    input_series:
      - series: 'cellwarn_last_verdict_timestamp_seconds{instance="a", verdict="pass"}'
        values: 0x19 1200x20
      - series: 'cellwarn_last_verdict_timestamp_seconds{instance="a", verdict="fail"}'
        values: 0x19 1200x20
      - series: 'cellwarn_last_verdict_timestamp_seconds{instance="a", verdict="unreadable"}'
        values: 0x19 1200x20
    alert_rule_test:
      - {alertname: CellwarnVerdictFailed, eval_time: 36m, exp_alerts: []}
      - {alertname: CellwarnVerdictMissing, eval_time: 36m, exp_alerts: []}
      - alertname: CellwarnVerdictFailed
        eval_time: 21m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, verdict: fail}
            exp_annotations: {summary: "a found that an alert was not broadcast as it should be; see its report"}
      - alertname: CellwarnVerdictMissing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, verdict: unreadable}
            exp_annotations: {summary: "a could not verify an alert: unreadable"}
