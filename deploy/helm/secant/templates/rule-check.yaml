{{- if .Values.rules.check }}
{{- $name := printf "%s-check" (include "secant.fullname" .) }}
{{- with .Values.rules.files }}
{{- /* Hooks run before the release's own ConfigMap changes, so the new rules need one of their own. */}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "secant.metadata" (list $ "-check" "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data: {{ toJson . }}
{{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "secant.metadata" (list $ "-check" "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  activeDeadlineSeconds: 300
  template:
    metadata:
      labels:
        {{- include "secant.labels" (list $ "check") | nindent 8 }}
        {{- /* A sidecar would keep the job from ending. */}}
        sidecar.istio.io/inject: "false"
      annotations:
        linkerd.io/inject: disabled
    spec:
      {{- include "secant.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: check
          {{- include "secant.container" . | nindent 10 }}
          args:
            - check
            - --stream
            {{- if .Values.stream.allowExec }}
            - --allow-exec
            {{- end }}
            {{- with pick .Values.stream.settings "plugin" "encoding" "bufsize" "maxNesting" "perlProgram" }}
            {{- include "secant.flags" . | trim | nindent 12 }}
            {{- end }}
            - {{ printf "/etc/secant/rules/%s" .Values.rules.glob | quote }}
          {{- with .Values.stream.env }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- with .Values.stream.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 512Mi }
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            - { name: rules, mountPath: /etc/secant/rules, readOnly: true }
            {{- with .Values.stream.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: rules
          configMap:
            name: {{ .Values.rules.existingConfigMap | default $name | quote }}
        {{- with .Values.stream.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
