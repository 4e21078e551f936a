# Prometheus alert rules for probes that are scraped under the job name "cellwarn".
# An alert on something that happened goes by its time, not by a counter's increase, which misses
# whatever came before a probe's first scrape.
groups:
  - name: cellwarn-broadcast
    rules:
      - alert: CellwarnWarningReceived
        expr: time() - cellwarn_last_warning_timestamp_seconds{level!="test"} < 900
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.instance }} received a new warning of level {{ $labels.level }}"
      - alert: CellwarnBroadcastError
        expr: time() - cellwarn_last_finding_timestamp_seconds{severity="error", code!="verdict-fail"} < 900
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} found {{ $labels.code }}; see `cellwarn history findings`"
      - alert: CellwarnVerdictFailed
        expr: time() - cellwarn_last_verdict_timestamp_seconds{verdict="fail"} < 900
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} found that an alert was not broadcast as it should be; see its report"
      - alert: CellwarnVerdictMissing
        expr: time() - cellwarn_last_verdict_timestamp_seconds{verdict=~"inconclusive|unreadable"} < 900
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not verify an alert: {{ $labels.verdict }}"

  - name: cellwarn-probe
    rules:
      - alert: CellwarnDown
        expr: up{job="cellwarn"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: CellwarnDeaf
        expr: cellwarn_receiving == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} decodes nothing, and would miss a warning"
      # At this rate, half of the cycles of a three-segment warning are incomplete.
      - alert: CellwarnPoorReception
        expr: >
          rate(cellwarn_failed_blocks_total[10m])
          / (rate(cellwarn_blocks_total[10m]) + rate(cellwarn_failed_blocks_total[10m])) > 0.2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} loses more than a fifth of its blocks"
      # A host that keeps up has no gaps at all; one a minute is no accident.
      - alert: CellwarnLosingSamples
        expr: increase(cellwarn_gaps_total[10m]) > 10
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} loses samples more than once a minute"
      - alert: CellwarnHistoryFailing
        expr: cellwarn_history_failing == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write its history"
      - alert: CellwarnBrokerUnreachable
        expr: cellwarn_mqtt_connected == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot reach its broker"
      - alert: CellwarnEventsDropped
        expr: increase(cellwarn_mqtt_dropped_events_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} drops events from a full outbox"
