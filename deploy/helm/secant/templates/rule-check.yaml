{{- if .Values.rules.check }}
{{- $fullname := include "secant.fullname" . }}
{{- $components := include "secant.components" . | fromJsonArray }}
{{- /*
Helm keeps a release in one Secret, which has room for 760 kB after gzip. The rules are in it as values, as a ConfigMap,
and as a copy for this hook, which runs before that ConfigMap changes. Rules that may not fit three times get no copy,
and are checked once they are in place. The same goes for lists.
*/}}
{{- $rules := include "secant.filesData" (list $ "rules") }}
{{- $lists := include "secant.filesData" (list $ "lists") }}
{{- $hasLists := include "secant.listFiles" $ | fromJsonArray }}
{{- $all := print $rules $lists }}
{{- $compressed := include "secant.compressedSize" (ternary $all "" (gt (len $all) 250000)) | int }}
{{- if gt $compressed 400000 }}
{{- fail (printf "%s compress to about %d kB, and Helm's record of a release has room for 380; use `kubectl create configmap NAME --from-file=FOLDER` and %s.existingConfigMap" (ternary "rules.files" "rules.files and lists.files" (empty $lists)) (div $compressed 1000) (ternary "rules" "lists" (gt (len $rules) (len $lists)))) }}
{{- end }}
{{- $isCopied := le $compressed 170000 }}
{{- $hook := ternary "pre-install,pre-upgrade" "post-install,post-upgrade" $isCopied }}
{{- $copies := dict "-check" (ternary $rules "" $isCopied) "-check-lists" (ternary $lists "" $isCopied) }}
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
            - { name: rules, mountPath: /etc/secant/rules, readOnly: true }
            {{- if $hasLists }}
            - { name: lists, mountPath: /etc/secant/lists, readOnly: true }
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
        {{- include "secant.rulesVolume" (.Values.rules.existingConfigMap | default (print $fullname (ternary "-check" "-rules" $isCopied))) | nindent 8 }}
        {{- if $hasLists }}
        {{- include "secant.listsVolume" (list $ (print $fullname (ternary "-check-lists" "-lists" $isCopied))) | nindent 8 }}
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
