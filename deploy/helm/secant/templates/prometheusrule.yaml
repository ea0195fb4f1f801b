{{- if .Values.prometheusRule.enabled }}
{{- $settings := .Values.prometheusRule }}
{{- $fullname := include "secant.fullname" . }}
{{- $risen := "increase(${1}{SERIES}[${2}]) > 0 or (${1}{SERIES} > 0 unless ${1}{SERIES} offset ${2})" }}
{{- $alerts := regexReplaceAll `RISEN\((\w+), (\w+)\)` (.Files.Get "alerts.yaml") $risen
  | replace "STREAM" (printf `namespace=%q,job="%s-stream"` .Release.Namespace $fullname)
  | replace "DELIVER" (printf `namespace=%q,job="%s-deliver"` .Release.Namespace $fullname)
  | replace "SERIES" (printf `namespace=%q,job=~"%s-(stream|deliver)"` .Release.Namespace $fullname)
  | replace "LAG_RECORDS" (toJson $settings.lagRecords)
  | replace "DELAY_SECONDS" (toJson $settings.watermarkDelaySeconds)
  | replace "APP" (include "secant.appId" .)
  | fromYamlArray }}
{{- $leftOut := concat $settings.disabled (ternary (list) (list "SecantDeliverDown") .Values.deliver.enabled) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "secant.metadata" (list $ "" "monitoring") | nindent 2 }}
    {{- with $settings.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  groups:
    - name: secant
      rules:
        {{- range $alerts }}
        {{- if not (has .alert $leftOut) }}
        {{- toYaml (list .) | nindent 8 }}
        {{- end }}
        {{- end }}
{{- end }}
