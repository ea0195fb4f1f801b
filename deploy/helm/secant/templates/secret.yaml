{{- if and .Values.statusPage.enabled (not .Values.statusPage.existingSecret) }}
{{- $installed := lookup "v1" "Secret" .Release.Namespace (include "secant.tokenSecret" .) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "secant.metadata" (list $ "-status" "status") | nindent 2 }}
type: Opaque
data:
  {{ quote .Values.statusPage.tokenKey }}: {{ dig "data" .Values.statusPage.tokenKey (randAlphaNum 32 | b64enc) $installed | quote }}
{{- end }}
