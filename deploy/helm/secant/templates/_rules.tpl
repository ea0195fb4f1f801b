{{/*
The `data` and `binaryData` of a ConfigMap with rules.files or lists.files. Takes (list $ "rules") or (list $ "lists").
JSON keeps every byte of a text, where a block scalar would lose its last newline. What is not UTF-8, or has a character
that YAML refuses or folds, goes as base64.
*/}}
{{- define "secant.filesData" -}}
{{- $ := first . -}}
{{- $kind := last . -}}
{{- $installed := lookup "v1" "ConfigMap" $.Release.Namespace (print (include "secant.fullname" $) "-" $kind) -}}
{{- $data := dict -}}
{{- $binary := dict -}}
{{- range $name, $text := dig $kind "files" dict $.Values.AsMap -}}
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

{{/* The rules' volume, given its ConfigMap's name. Files are executable, as scripts may stand beside the rules. */}}
{{- define "secant.rulesVolume" -}}
- name: rules
  configMap:
    name: {{ quote . }}
    defaultMode: 365 # 0555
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

{{/* The lists' volume. Takes (list $ NAME), the name of the chart's own ConfigMap. */}}
{{- define "secant.listsVolume" -}}
- name: lists
  configMap:
    name: {{ (first .).Values.lists.existingConfigMap | default (last .) | quote }}
{{- end }}
