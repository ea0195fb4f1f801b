{{- include "secant.checkValues" . }}
{{- range $component := include "secant.components" . | fromJsonArray }}
{{- $both := list $ $component }}
{{- $workload := get $.Values $component }}
{{- $fullname := include "secant.fullname" $ }}
{{- $config := include "secant.configFiles" $both }}
{{- $sources := include "secant.sourceVolumes" (list $ dict) | fromJsonArray }}
{{- $secrets := include "secant.secretFiles" $both | fromJson }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "secant.metadata" (list $ (print "-" $component) $component) | nindent 2 }}
  {{- if eq $component "stream" }}
  annotations:
    secant/partitions: {{ include "secant.partitions" $ | quote }}
  {{- end }}
spec:
  {{- if not (and $.Values.keda.enabled (eq $component "stream")) }}
  replicas: {{ $workload.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels:
      {{- include "secant.selector" $both | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "secant.labels" $both | fromYaml) $.Values.podLabels | toYaml | nindent 8 }}
      {{- /* Rules and lists have no checksum: pods reload them. */}}
      annotations:
        {{- merge (dict "checksum/config" (sha256sum $config)) $.Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "secant.pod" $ | nindent 6 }}
      serviceAccountName: {{ include "secant.serviceAccount" $ | quote }}
      terminationGracePeriodSeconds: {{ $.Values.terminationGracePeriodSeconds }}
      {{- if $.Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- toYaml $.Values.topologySpreadConstraints | nindent 8 }}
      {{- else if $.Values.spreadOver }}
      topologySpreadConstraints:
        {{- range $.Values.spreadOver }}
        - topologyKey: {{ quote . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "secant.selector" $both | nindent 14 }}
        {{- end }}
      {{- end }}
      {{- with include "secant.sigmaInitContainers" $ }}
      {{- . | nindent 6 }}
      {{- end }}
      containers:
        - name: secant
          {{- include "secant.container" $ | nindent 10 }}
          args:
            {{- include "secant.args" $both | nindent 12 }}
          {{- $own := dict "TZ" $.Values.timezone "OTEL_EXPORTER_OTLP_ENDPOINT" $.Values.tracing.endpoint }}
          {{- with include "secant.heap" $workload }}
          {{- $_ := set $own "NODE_OPTIONS" (print "--max-old-space-size=" .) }}
          {{- end }}
          {{- range $workload.env }}
          {{- $_ := unset $own .name }}
          {{- end }}
          env:
            {{- range $name, $value := $own }}
            {{- if $value }}
            - name: {{ $name }}
              value: {{ quote $value }}
            {{- end }}
            {{- end }}
            {{- with $workload.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- with $workload.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - name: http
              containerPort: {{ $.Values.port }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            {{- merge (dict "httpGet" (dict "path" $path "port" "http")) (get $.Values.probes $probe) | toYaml | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml $workload.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            {{- range $sources }}
            - { name: {{ .name }}, mountPath: /etc/secant/{{ .name }}, readOnly: true }
            {{- end }}
            {{- if $config }}
            - { name: config, mountPath: /etc/secant/config, readOnly: true }
            {{- end }}
            {{- range $flag, $_ := $secrets }}
            - { name: {{ $flag }}, mountPath: /etc/secant/{{ $flag }}, readOnly: true }
            {{- end }}
            {{- with $workload.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {}
        {{- range $sources }}
        - {{ toJson . }}
        {{- end }}
        {{- if $config }}
        - name: config
          configMap:
            name: {{ $fullname }}-{{ $component }}
        {{- end }}
        {{- range $flag, $file := $secrets }}
        - name: {{ $flag }}
          secret:
            secretName: {{ quote $file.secret }}
            items:
              - { key: {{ quote $file.key }}, path: {{ quote $file.key }} }
        {{- end }}
        {{- with $workload.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
