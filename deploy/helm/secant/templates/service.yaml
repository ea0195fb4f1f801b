{{- range $component := include "secant.components" . | fromJsonArray }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "secant.metadata" (list $ (print "-" $component) $component) | nindent 2 }}
spec:
  selector:
    {{- include "secant.selector" (list $ $component) | nindent 4 }}
  ports:
    - name: http
      port: {{ $.Values.port }}
      targetPort: http
{{- end }}
