{{/*
The `data` and `binaryData` of a ConfigMap with the files of some values. Takes (list $ KIND), one of "secant.fileKinds".
JSON keeps every byte of a text, where a block scalar would lose its last newline. What is not UTF-8, or has a character
that YAML refuses or folds, goes as base64.
*/}}
{{- define "secant.filesData" -}}
{{- $ := first . -}}
{{- $kind := last . -}}
{{- $installed := lookup "v1" "ConfigMap" $.Release.Namespace (print (include "secant.fullname" $) "-" $kind) -}}
{{- $data := dict -}}
{{- $binary := dict -}}
{{- $isPipelines := eq $kind "sigma-pipelines" -}}
{{- range $name, $text := dig (ternary "sigma" $kind $isPipelines) (ternary "pipelineFiles" "files" $isPipelines) dict $.Values.AsMap -}}
{{- if regexMatch `[\x7f-\x9f\x{FEFF}\x{FFFD}-\x{FFFF}]` $text -}}
{{- /* Helm stores values with U+FFFD for each byte that is not UTF-8, and --reuse-values gives them back so. */ -}}
{{- $kept := dig "binaryData" $name "" $installed -}}
{{- $isReused := eq $text (regexReplaceAll `\x{FFFD}` (b64dec $kept) "\uFFFD") -}}
{{- $_ := set $binary $name (ternary $kept (b64enc $text) $isReused) -}}
{{- else -}}
{{- $_ := set $data $name $text -}}
{{- end -}}
{{- end -}}
{{- with $data }}
data: {{ toJson . }}
{{- end }}
{{- with $binary }}
binaryData: {{ toJson . }}
{{- end }}
{{- end }}

{{/*
About how many bytes gzip makes of a text, which no template function tells. It spends 1.1 to 2.9 on each pair of short
words that it has not seen lately, and little on the rest.
*/}}
{{- define "secant.compressedSize" -}}
{{- $seen := dict -}}
{{- $previous := "" -}}
{{- range $index, $word := regexFindAll "[[:alnum:]]{1,4}" . -1 -}}
{{- $_ := set $seen (printf "%d %s %s" (div $index 8192) $previous $word) true -}}
{{- $previous = $word -}}
{{- end -}}
{{- mul 2 (len $seen) -}}
{{- end }}

{{/* The lists' file names, as JSON. After --reuse-values from an earlier chart, the values have no `lists`. */}}
{{- define "secant.listFiles" -}}
{{- $lists := .Values.lists | default dict -}}
{{- concat (keys ($lists.files | default dict)) ($lists.keys | default list) | sortAlpha | toJson -}}
{{- end }}

{{/* A list is named as its file, less the ending. */}}
{{- define "secant.listName" -}}
{{- trimSuffix (ext .) . -}}
{{- end }}

{{/* The ConfigMaps that pods reload, as JSON. Each is mounted as /etc/secant/KIND. */}}
{{- define "secant.fileKinds" -}}
["rules", "lists", "sigma", "sigma-pipelines"]
{{- end }}

{{/*
The volumes that rules of any kind come from, as JSON. Takes (list $ NAMES), where NAMES may give a kind another
ConfigMap than the release's. Files beside the rules are executable, as they may be scripts.
*/}}
{{- define "secant.sourceVolumes" -}}
{{- $ := first . -}}
{{- $names := last . -}}
{{- $volumes := list -}}
{{- range $kind := include "secant.fileKinds" $ | fromJsonArray -}}
{{- $own := get $names $kind | default (print (include "secant.fullname" $) "-" $kind) -}}
{{- $existing := dig $kind "existingConfigMap" "" $.Values.AsMap -}}
{{- if or $existing (include "secant.filesData" (list $ $kind)) -}}
{{- $source := dict "name" ($existing | default $own) -}}
{{- if eq $kind "rules" }}{{ $_ := set $source "defaultMode" 0555 }}{{ end -}}
{{- $volumes = append $volumes (dict "name" $kind "configMap" $source) -}}
{{- end -}}
{{- end -}}
{{- with (include "secant.sigma" $ | fromJson).ruleSet }}{{ $volumes = append $volumes (set . "name" "sigma-set") }}{{ end -}}
{{- toJson $volumes -}}
{{- end }}
