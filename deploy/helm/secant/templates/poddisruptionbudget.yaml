{{- if .Values.podDisruptionBudget.enabled }}
{{- range $component := include "secant.components" . | fromJsonArray }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "secant.metadata" (list $ (print "-" $component) $component) | nindent 2 }}
spec:
  maxUnavailable: {{ $.Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "secant.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
