{{- if .Values.rules.check }}
{{- $fullname := include "secant.fullname" . }}
{{- $components := include "secant.components" . | fromJsonArray }}
{{- /*
Helm keeps a release in one Secret, which has room for 760 kB after gzip. The rules are in it as values, as a ConfigMap,
and as a copy for this hook, which runs before that ConfigMap changes. Rules that may not fit three times get no copy,
and are checked once they are in place. The same goes for lists and Sigma's files.
*/}}
{{- $data := dict }}
{{- $all := "" }}
{{- $given := list }}
{{- $largest := "rules" }}
{{- range $kind := include "secant.fileKinds" . | fromJsonArray }}
{{- with include "secant.filesData" (list $ $kind) }}
{{- if gt (len .) (len (get $data $largest)) }}{{ $largest = $kind }}{{ end }}
{{- $_ := set $data $kind . }}
{{- $all = print $all . }}
{{- $given = append $given (ternary "sigma.pipelineFiles" (print $kind ".files") (eq $kind "sigma-pipelines")) }}
{{- end }}
{{- end }}
{{- $compressed := include "secant.compressedSize" (ternary $all "" (gt (len $all) 250000)) | int }}
{{- if gt $compressed 400000 }}
{{- $cure := ternary "sigma.image or sigma.volume" (printf "`kubectl create configmap NAME --from-file=FOLDER` and %s.existingConfigMap" $largest) (hasPrefix "sigma" $largest) }}
{{- fail (printf "%s compress to about %d kB, and Helm's record of a release has room for 380; use %s" (join " and " $given) (div $compressed 1000) $cure) }}
{{- end }}
{{- $isCopied := le $compressed 170000 }}
{{- $hook := ternary "pre-install,pre-upgrade" "post-install,post-upgrade" $isCopied }}
{{- $copies := dict }}
{{- $names := dict }}
{{- range $kind, $content := ternary $data dict $isCopied }}
{{- $suffix := print "-check-" $kind | trimSuffix "-rules" }}
{{- $_ := set $copies $suffix $content }}
{{- $_ := set $names $kind (print $fullname $suffix) }}
{{- end }}
{{- $sources := include "secant.sourceVolumes" (list $ $names) | fromJsonArray }}
{{- $config := "" }}
{{- range $components }}
{{- $config = print $config "\n" (include "secant.configFiles" (list $ .)) | trim }}
{{- end }}
{{- with $config }}
{{- $_ := set $copies "-check-config" (print "\ndata:" (nindent 2 .)) }}
{{- end }}
{{- range $suffix, $content := $copies }}
{{- if $content }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "secant.metadata" (list $ $suffix "check") | nindent 2 }}
  annotations:
    helm.sh/hook: {{ $hook }}
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- $content }}
{{- end }}
{{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "secant.metadata" (list $ "-check" "check") | nindent 2 }}
  annotations:
    helm.sh/hook: {{ $hook }}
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
      {{- with include "secant.sigmaInitContainers" $ }}
      {{- . | nindent 6 }}
      {{- end }}
      {{- $volumes := list }}
      containers:
        {{- range $component := $components }}
        {{- $own := include "secant.checkExtras" (list $ $component) | fromJson }}
        {{- $volumes = concat $volumes $own.volumes }}
        - name: {{ $component }}
          {{- include "secant.container" $ | nindent 10 }}
          args:
            - check
            {{- if $own.mayLackSecrets }}
            - --allow-missing-secrets
            {{- end }}
            - --
            {{- include "secant.args" (list $ $component) | nindent 12 }}
          env: {{ toJson $own.env }}
          envFrom: {{ toJson $own.envFrom }}
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 512Mi }
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            {{- range $sources }}
            - { name: {{ .name }}, mountPath: /etc/secant/{{ .name }}, readOnly: true }
            {{- end }}
            {{- if $config }}
            - { name: config, mountPath: /etc/secant/config, readOnly: true }
            {{- end }}
            {{- range $own.mounts }}
            - {{ toJson . }}
            {{- end }}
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
            name: {{ $fullname }}-check-config
        {{- end }}
        {{- range $volumes }}
        - {{ toJson . }}
        {{- end }}
{{- end }}
