{{- range $kind := include "secant.fileKinds" . | fromJsonArray }}
{{- with include "secant.filesData" (list $ $kind) }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "secant.metadata" (list $ (print "-" $kind) $kind) | nindent 2 }}
{{- . }}
{{- end }}
{{- end }}
{{- range $component := include "secant.components" . | fromJsonArray }}
{{- with include "secant.configFiles" (list $ $component) }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "secant.metadata" (list $ (print "-" $component) $component) | nindent 2 }}
data:
  {{- . | nindent 2 }}
{{- end }}
{{- end }}
