{{/* One argument. Kubernetes would expand $(NAME) in it, and halve $$. */}}
{{- define "secant.argument" -}}
{{- ternary (replace "$" "$$" .) . (regexMatch "\\$[($]" .) | toJson -}}
{{- end }}

{{/* Turns a map of settings into arguments. A list repeats its flag; null and "" give none. */}}
{{- define "secant.flags" -}}
{{- range $name, $setting := . }}
{{- $flag := regexReplaceAll "([A-Z])" $name "-${1}" | lower }}
{{- if regexMatch "-(password|token)$" $flag }}
{{- fail (printf "the setting %s would put a secret in the pod's arguments; use an existingSecret, or env with a secretKeyRef" $name) }}
{{- end }}
{{- range $value := ternary $setting (list $setting) (kindIs "slice" $setting) }}
{{- $text := ternary (toString $value) (toJson $value) (kindIs "string" $value) }}
{{- if and $text (not (kindIs "invalid" $value)) }}
- {{ include "secant.argument" (ternary (printf "--%s" $flag) (printf "--%s=%s" $flag $text) (and (kindIs "bool" $value) (eq $text "true"))) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $ COMPONENT). */}}
{{- define "secant.args" -}}
{{- $ := first . -}}
{{- $component := last . -}}
{{- $values := $.Values -}}
{{- $workload := get $values $component -}}
- {{ $component }}
{{- include "secant.flags" (dict
  "appId" (include "secant.appId" $)
  "brokers" (join "," $values.kafka.brokers)
  "conf" (ternary "" (printf "/etc/secant/rules/%s" $values.rules.glob) (empty (or $values.rules.files $values.rules.existingConfigMap)))
  "http" (printf "0.0.0.0:%d" (int $values.port))
  "logFormat" "json"
  "allowExec" ($workload.allowExec | default "")
  "kafkaTls" ($values.kafka.tls.enabled | default "")
  "kafkaTlsServerName" $values.kafka.tls.serverName
  "kafkaSasl" $values.kafka.sasl.mechanism
  "kafkaUsername" $values.kafka.sasl.username
  "kafkaTokenUrl" $values.kafka.sasl.tokenUrl
  "kafkaTokenScope" $values.kafka.sasl.tokenScope
  "kafkaAwsRegion" $values.kafka.sasl.awsRegion
) }}
{{- include "secant.sigmaFlags" $ }}
{{- range include "secant.listFiles" $ | fromJsonArray }}
- --list={{ include "secant.listName" . }}=/etc/secant/lists/{{ . }}
{{- end }}
{{- range $flag, $file := include "secant.secretFiles" . | fromJson }}
- --{{ $flag }}=/etc/secant/{{ $flag }}/{{ $file.key }}
{{- end }}
{{- if eq $component "stream" }}
{{- include "secant.flags" (dict
  "topic" $values.input.topics
  "topicPattern" $values.input.topicPatterns
  "format" $values.input.format
  "messageField" $values.input.messageField
  "timeField" $values.input.timeField
  "lineTemplate" $values.input.lineTemplate
  "avroSchema" (and $values.input.avroSchema "/etc/secant/config/input.avsc")
  "clock" $values.input.clock
  "fromBeginning" ($values.input.fromBeginning | default "")
  "partitions" $workload.partitions
  "registryUrl" $values.schemaRegistry.url
  "registryUsername" $values.schemaRegistry.username
) }}
{{- else if or $workload.outputs $workload.routes }}
- --outputs=/etc/secant/config/outputs.yaml
{{- end }}
{{- include "secant.flags" $workload.settings }}
{{- end }}

{{/* The files, other than rules and lists, that a workload reads at start. Takes (list $ COMPONENT). */}}
{{- define "secant.configFiles" -}}
{{- $values := (first .).Values -}}
{{- if eq (last .) "stream" -}}
{{- with $values.input.avroSchema -}}
input.avsc: {{ ternary (toString .) (toJson .) (kindIs "string" .) | toJson }}
{{- end -}}
{{- else if or $values.deliver.outputs $values.deliver.routes -}}
outputs.yaml: |
  {{- pick $values.deliver "outputs" "routes" "templates" | toYaml | nindent 2 }}
{{- end -}}
{{- end }}

{{/* The value that a list of arguments gives a flag, or nothing. Takes (list ARGUMENTS FLAG). */}}
{{- define "secant.flagValue" -}}
{{- $prefix := printf "--%s=" (last .) -}}
{{- $value := "" -}}
{{- range first . }}{{ if hasPrefix $prefix . }}{{ $value = trimPrefix $prefix . }}{{ end }}{{ end -}}
{{- $value -}}
{{- end }}
