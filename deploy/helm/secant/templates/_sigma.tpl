{{/*
The Sigma values but the files, as JSON. After --reuse-values from an earlier chart, the values have no `sigma`, or
only what was set. `ruleSet` is the volume of a large rule set, if there is one.
*/}}
{{- define "secant.sigma" -}}
{{- $given := .Values.sigma | default dict -}}
{{- $sigma := omit $given "files" "pipelineFiles" -}}
{{- $image := merge (deepCopy ($given.image | default dict)) (dict "pullPolicy" "IfNotPresent" "folder" "/rules") -}}
{{- $_ := set $sigma "image" $image -}}
{{- $_ := set $sigma "ruleSet" (ternary (dict "emptyDir" dict) $given.volume (not (empty $image.reference))) -}}
{{- $_ := set $sigma "hasFiles" (not (empty (or $given.files $given.existingConfigMap))) -}}
{{- $_ := set $sigma "hasRules" (not (empty (or $sigma.hasFiles $sigma.ruleSet $sigma.paths))) -}}
{{- $_ := set $sigma "pipelineNames" (keys ($given.pipelineFiles | default dict) | sortAlpha) -}}
{{- toJson $sigma -}}
{{- end }}

{{/* Where one of sigma.paths or sigma.pipelines is in the pod. */}}
{{- define "secant.sigmaPath" -}}
{{- ternary . (print "/etc/secant/sigma-set/" . | clean) (isAbs .) -}}
{{- end }}

{{- define "secant.sigmaFlags" -}}
{{- $sigma := include "secant.sigma" . | fromJson -}}
{{- $paths := list -}}
{{- range $sigma.paths | default (ternary list (list ".") (empty $sigma.ruleSet)) -}}
{{- $paths = append $paths (include "secant.sigmaPath" .) -}}
{{- end -}}
{{- if $sigma.hasFiles }}{{ $paths = append $paths "/etc/secant/sigma" }}{{ end -}}
{{- $pipelines := list -}}
{{- range $sigma.pipelines -}}
{{- $pipelines = append $pipelines (ternary (include "secant.sigmaPath" .) . (regexMatch "[./]" .)) -}}
{{- end -}}
{{- range $sigma.pipelineNames }}{{ $pipelines = append $pipelines (print "/etc/secant/sigma-pipelines/" .) }}{{ end -}}
{{- include "secant.flags" (dict
  "sigma" $paths
  "sigmaPipeline" $pipelines
  "sigmaLevel" $sigma.level
  "sigmaStatus" $sigma.status
  "sigmaTag" $sigma.tags
  "sigmaExclude" $sigma.exclude
  "sigmaOutput" $sigma.output
) -}}
{{- end }}

{{/* Copies the rule set out of its image. Mounting an image as a volume needs a newer Kubernetes than many have. */}}
{{- define "secant.sigmaInitContainers" -}}
{{- $image := (include "secant.sigma" . | fromJson).image -}}
{{- if $image.reference -}}
initContainers:
  - name: sigma
    image: {{ quote $image.reference }}
    imagePullPolicy: {{ $image.pullPolicy }}
    securityContext:
      {{- toYaml .Values.securityContext | nindent 6 }}
    command: [cp]
    args: [-RL, {{ include "secant.argument" (print (clean $image.folder) "/.") }}, /etc/secant/sigma-set]
    resources:
      requests: { cpu: 50m, memory: 32Mi }
      limits: { memory: 128Mi }
    terminationMessagePolicy: FallbackToLogsOnError
    volumeMounts:
      - { name: sigma-set, mountPath: /etc/secant/sigma-set }
{{- end -}}
{{- end }}

{{- define "secant.checkSigma" -}}
{{- $given := .Values.sigma | default dict -}}
{{- $sigma := include "secant.sigma" . | fromJson -}}
{{- if and $given.files $sigma.existingConfigMap -}}
{{- fail "give only one of sigma.files and sigma.existingConfigMap" -}}
{{- else if and $sigma.image.reference $sigma.volume -}}
{{- fail "give only one of sigma.image.reference and sigma.volume" -}}
{{- else if and (not $sigma.hasRules) (include "secant.sigmaFlags" .) -}}
{{- fail "the values under sigma need rules: sigma.files, sigma.existingConfigMap, sigma.image.reference or sigma.volume" -}}
{{- end -}}
{{- $paths := $sigma.paths | default list -}}
{{- range $sigma.pipelines }}{{ if regexMatch "[./]" . }}{{ $paths = append $paths . }}{{ end }}{{ end -}}
{{- range $paths -}}
{{- if not (or (isAbs .) $sigma.ruleSet) -}}
{{- fail (printf "%s, under sigma, is a path within sigma.image or sigma.volume, and neither is given" .) -}}
{{- end -}}
{{- end -}}
{{- range $key := list "files" "pipelineFiles" -}}
{{- $size := 0 -}}
{{- range get $given $key | default dict }}{{ $size = add $size (len .) }}{{ end -}}
{{- if gt $size 1048576 -}}
{{- fail (printf "sigma.%s hold %d bytes, and a ConfigMap has room for 1048576; use sigma.image or sigma.volume" $key $size) -}}
{{- end -}}
{{- end -}}
{{- end }}
