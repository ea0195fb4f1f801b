# The alerts of templates/prometheusrule.yaml, which fills in the words in capitals.
# SERIES selects this release's pods. RISEN gives the series of a counter that rose in that time, including those
# that were above zero when first scraped, which increase() misses.
# Each summary is a template for Prometheus, not for Helm.
- alert: SecantDown
  expr: absent(up{STREAM} == 1)
  for: 5m
  labels: { severity: critical }
  annotations:
    summary: No stream pod of APP answers, so no alerts are raised.
- alert: SecantDeliverDown
  expr: absent(up{DELIVER} == 1)
  for: 5m
  labels: { severity: critical }
  annotations:
    summary: No deliver pod of APP answers, so alerts wait on the actions topic.
- alert: SecantNotReady
  expr: secant_ready{SERIES} == 0
  for: 15m
  labels: { severity: warning }
  annotations:
    summary: "{{ $labels.pod }} has not been ready for 15 minutes. Its /readyz says why."
- alert: SecantLagging
  expr: sum by (namespace, job, topic) (secant_lag_records{SERIES,stage!="correlate"}) > LAG_RECORDS
  for: 10m
  labels: { severity: warning }
  annotations:
    summary: APP is far behind on {{ $labels.topic }}.
- alert: SecantWatermarkBehind
  expr: max by (namespace, job) (secant_watermark_delay_seconds{SERIES,stage="correlate"}) > DELAY_SECONDS
  for: 5m
  labels: { severity: critical }
  annotations:
    summary: The clock of APP is behind, so its alerts are late. Look for an input partition that lags or waits.
- alert: SecantReloadFailed
  expr: min by (namespace, job) (secant_last_reload_successful{SERIES}) == 0
  for: 2m
  labels: { severity: warning }
  annotations:
    summary: The rules of APP have a fault. Older rules run, and a pod that restarts will fail.
- alert: SecantRuleErrors
  expr: sum by (namespace, job, rule) (RISEN(secant_rule_errors_total, 10m))
  labels: { severity: warning }
  annotations:
    summary: The rule {{ $labels.rule }} is failing. The log says why.
- alert: SecantLimitHit
  expr: sum by (namespace, job, limit) (RISEN(secant_limit_hits_total, 10m))
  labels: { severity: warning }
  annotations:
    summary: APP hit its {{ $labels.limit }} limit, so alerts may be missing.
- alert: SecantLateEvents
  expr: sum by (namespace, job) (rate(secant_late_events_total{SERIES}[5m])) / sum by (namespace, job) (rate(secant_events_total{SERIES}[5m])) > 0.01
  for: 15m
  labels: { severity: info }
  annotations:
    summary: Over 1% of the events of APP come late, and are handled at a later time than their own.
- alert: SecantUnplannedForwards
  expr: sum by (namespace, job) (RISEN(secant_unplanned_forwards_total, 10m))
  labels: { severity: warning }
  annotations:
    summary: Rules of APP interact in a way that the plan did not foresee, so alerts may differ from one process's.
- alert: SecantDeadLetters
  expr: >-
    sum by (namespace, job) (RISEN(secant_dead_letters_total, 10m))
    or sum by (namespace, job) (RISEN(secant_output_dead_letters_total, 10m))
  labels: { severity: warning }
  annotations:
    summary: Records went to APP.dead-letters.
- alert: SecantDataLoss
  expr: sum by (namespace, job) (RISEN(secant_data_losses_total, 30m))
  labels: { severity: critical }
  annotations:
    summary: Records left a topic before APP read them. Check the topic's retention.
- alert: SecantOutputSuspended
  expr: max by (namespace, job, output) (secant_output_suspended{SERIES}) == 1
  for: 5m
  labels: { severity: critical }
  annotations:
    summary: The output {{ $labels.output }} is down, and its alerts wait.
- alert: SecantHeapNearlyFull
  expr: secant_heap_used_bytes{SERIES} / secant_heap_limit_bytes{SERIES} > 0.85
  for: 10m
  labels: { severity: warning }
  annotations:
    summary: "{{ $labels.pod }} is short of memory. Add pods, raise the limit, or find the rule whose operations grow."
