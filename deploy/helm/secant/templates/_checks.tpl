{{/* What values.schema.json could only refuse with an obscure message. */}}
{{- define "secant.checkValues" -}}
{{- $values := .Values -}}
{{- $sasl := $values.kafka.sasl -}}
{{- if not $values.kafka.brokers -}}
{{- fail "kafka.brokers is needed, as in --set kafka.brokers=kafka:9092" -}}
{{- else if not (or $values.input.topics $values.input.topicPatterns) -}}
{{- fail "input.topics or input.topicPatterns is needed, as in --set 'input.topics={logs}'" -}}
{{- else if and $values.rules.files $values.rules.existingConfigMap -}}
{{- fail "give one of rules.files and rules.existingConfigMap, not both" -}}
{{- else if not (or $values.rules.files $values.rules.existingConfigMap (include "secant.sigmaFlags" .)) -}}
{{- fail "give one of rules.files and rules.existingConfigMap, as in --set-file 'rules.files.ssh\\.sec=ssh.sec', or Sigma rules under sigma" -}}
{{- else if and $sasl.existingSecret (not $sasl.mechanism) -}}
{{- fail "kafka.sasl.existingSecret needs kafka.sasl.mechanism" -}}
{{- else if and (eq $sasl.mechanism "aws-msk-iam") (or $sasl.existingSecret $sasl.username $sasl.tokenUrl) -}}
{{- fail "kafka.sasl.mechanism=aws-msk-iam takes no username, existingSecret or tokenUrl; name a role in serviceAccount.annotations" -}}
{{- else if and (eq $values.input.format "avro") (not (or $values.input.avroSchema $values.schemaRegistry.url)) -}}
{{- fail "input.format=avro needs input.avroSchema or schemaRegistry.url" -}}
{{- else if and $values.keda.enabled (not (or $values.keda.prometheusAddress $values.keda.triggers)) -}}
{{- fail "keda.enabled needs keda.prometheusAddress or keda.triggers" -}}
{{- else if and $values.keda.enabled (gt (int $values.keda.minReplicas) (int $values.keda.maxReplicas)) -}}
{{- fail "keda.minReplicas is more than keda.maxReplicas" -}}
{{- end -}}
{{- $size := 0 -}}
{{- range $values.rules.files }}{{ $size = add $size (len .) }}{{ end -}}
{{- if gt $size 1048576 -}}
{{- fail (printf "rules.files hold %d bytes, and a ConfigMap has room for 1048576; put some on stream.extraVolumes and deliver.extraVolumes, and name them in each settings.conf" $size) -}}
{{- end -}}
{{- include "secant.checkSigma" . -}}
{{- with $values.lists }}{{ include "secant.checkLists" . }}{{ end -}}
{{- if $values.deliver.enabled }}{{ include "secant.checkBackups" $values.deliver }}{{ end -}}
{{- end }}

{{/*
Helm hands over the outputs as a map, so they come out sorted by name. A backup of "the one before it" is accepted only
where the order that was written is known: there are just two outputs, or a route lists one output and its backups.
*/}}
{{- define "secant.checkBackups" -}}
{{- $names := dict -}}
{{- $byOrder := dict -}}
{{- range $name, $output := .outputs -}}
{{- $_ := set $names $name $name -}}
{{- range $key, $value := ternary $output dict (kindIs "map" $output) -}}
{{- $isOn := and $value (not (regexMatch "^(?i:false|off|no?|0|disabled)$" (toString $value))) -}}
{{- if and $isOn (eq (trimPrefix "action." $key) "execOnlyWhenPreviousIsSuspended") -}}
{{- $_ := set $byOrder $name $key -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- $chains := "" -}}
{{- range .routes -}}
{{- $to := toStrings .to -}}
{{- $isChain := true -}}
{{- range rest $to }}{{ $isChain = and $isChain (hasKey $byOrder .) }}{{ end -}}
{{- if $isChain }}{{ $chains = printf "%s %s ;" $chains (join " " $to) }}{{ end -}}
{{- end -}}
{{- $previous := "" -}}
{{- /* toYaml has an order of its own, with out9 before out10. */ -}}
{{- range toYaml $names | splitList "\n" -}}
{{- $name := fromYaml . | values | first | toString -}}
{{- $isKnown := and $previous (or (eq (len $names) 2) (contains (printf " %s %s " $previous $name) $chains)) -}}
{{- if and (hasKey $byOrder $name) (not $isKnown) -}}
{{- fail (printf "deliver.outputs.%s: Helm sorts outputs by name, so %s could make it the backup of the wrong one; write `backupFor: NAME` in its place" $name (get $byOrder $name)) -}}
{{- end -}}
{{- $previous = $name -}}
{{- end -}}
{{- end }}

{{/*
The number of partitions that the application's state has, as far as the installed Deployment tells. Another one is
refused, since its pods could not start. With no number, pods take that of the topics, so an annotation remembers it.
*/}}
{{- define "secant.partitions" -}}
{{- $args := include "secant.args" (list . "stream") | fromYamlArray -}}
{{- $wanted := include "secant.flagValue" (list $args "partitions") -}}
{{- $fixed := $wanted | default "4" -}}
{{- $installed := lookup "apps/v1" "Deployment" .Release.Namespace (print (include "secant.fullname" .) "-stream") -}}
{{- range dig "spec" "template" "spec" "containers" list $installed -}}
{{- $before := .args | default list -}}
{{- $isSame := true -}}
{{- range list "app-id" "brokers" -}}
{{- $isSame = and $isSame (eq (include "secant.flagValue" (list $before .)) (include "secant.flagValue" (list $args .))) -}}
{{- end -}}
{{- if $isSame -}}
{{- $fixed = include "secant.flagValue" (list $before "partitions") | default (dig "metadata" "annotations" "secant/partitions" "4" $installed) -}}
{{- end -}}
{{- end -}}
{{- if and $wanted (ne $wanted $fixed) -}}
{{- fail (printf "stream.partitions is %s, but this application was installed with %s, and the number decides where each key's state lives; set it to null, which takes the number that the topics have, or start afresh under another appId" $wanted $fixed) -}}
{{- end -}}
{{- $fixed -}}
{{- end }}

{{- define "secant.checkLists" -}}
{{- if and .files .existingConfigMap -}}
{{- fail "give only one of lists.files and lists.existingConfigMap" -}}
{{- else if ne (empty .keys) (empty .existingConfigMap) -}}
{{- fail "lists.existingConfigMap and lists.keys go together, as in --set 'lists.keys={trusted.txt}'" -}}
{{- end -}}
{{- $size := 0 -}}
{{- range .files }}{{ $size = add $size (len .) }}{{ end -}}
{{- if gt $size 1048576 -}}
{{- fail (printf "lists.files hold %d bytes, and a ConfigMap has room for 1048576; put some on stream.extraVolumes and deliver.extraVolumes, and name them in each settings.list" $size) -}}
{{- end -}}
{{- end }}
