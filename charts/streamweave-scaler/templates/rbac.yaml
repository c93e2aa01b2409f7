{{- /* Every permission follows from the configuration. "*" stands for all namespaces. */}}
{{- if .Values.rbac.create }}
{{- $config := include "scaler.liveConfig" . | fromYaml }}
{{- $follow := list "list" "watch" }}
{{- $kinds := dict
      "deployment" (dict "apiGroup" "apps" "resource" "deployments")
      "statefulset" (dict "apiGroup" "apps" "resource" "statefulsets") }}
{{- range .Values.rbac.customKinds }}
  {{- $_ := set $kinds (lower .kind) (dict "apiGroup" .apiGroup "resource" .resource "custom" true) }}
{{- end }}

{{- /* What is scaled, as namespace: kind: names; and where pods are written, as namespace: verbs. */}}
{{- $scaled := dict }}
{{- $podWrites := dict }}
{{- $observed := dig "inline" "namespaces" list ($config.keda | default dict) }}
{{- range $pool := $config.pools }}
  {{- $observed = concat $observed (($pool.keda | default dict).namespaces | default list) }}
  {{- range $pool.providers }}
    {{- if and .kubernetes (not .kubernetes.kubeconfig) }}
      {{- $namespace := .kubernetes.namespace | default $.Release.Namespace | toString }}
      {{- $kind := .kubernetes.kind | default "Deployment" | lower }}
      {{- if not (hasKey $kinds $kind) }}
        {{- fail (printf "pool %v scales a %s: add that kind to rbac.customKinds" $pool.name .kubernetes.kind) }}
      {{- end }}
      {{- $name := required (printf "pool %v: kubernetes.name is required" $pool.name) .kubernetes.name | toString }}
      {{- $names := get $scaled $namespace | default dict }}
      {{- $_ := set $scaled $namespace (set $names $kind (append (get $names $kind | default list) $name)) }}
      {{- if ne $kind "statefulset" }}
        {{- $_ := set $podWrites $namespace (list "patch" "delete") }}
      {{- else if and .kubernetes.shard_ids (not (hasKey $podWrites $namespace)) }}
        {{- $_ := set $podWrites $namespace (list "patch") }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if or (not .Values.rbac.observe) (($config.keda | default dict).kubeconfig) }}
  {{- $observed = list }}
{{- end }}
{{- $observed = toStrings $observed }}

{{- range $namespace := concat $observed (keys $scaled) | uniq | sortAlpha }}
{{- $everywhere := eq $namespace "*" }}
{{- $role := $everywhere | ternary "ClusterRole" "Role" }}
{{- $name := printf "%s:%s" $.Release.Namespace (include "scaler.name" $) }}
{{- $names := get $scaled $namespace | default dict }}
{{- if and $everywhere $names }}
  {{- fail "a kubernetes provider names one namespace, not *" }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role }}
metadata:
  name: {{ quote $name }}
  {{- if not $everywhere }}
  namespace: {{ quote $namespace }}
  {{- end }}
  labels:
    {{- include "scaler.labels" $ | nindent 4 }}
rules:
  - { apiGroups: [keda.sh], resources: [scaledobjects], verbs: {{ toJson $follow }} }
  {{- range $kind, $api := $kinds }}
  {{- $group := quote $api.apiGroup }}
  {{- if or (has $namespace $observed) (hasKey $names $kind) }}
  - { apiGroups: [{{ $group }}], resources: [{{ $api.resource }}], verbs: {{ toJson $follow }} }
  {{- if $api.custom }}
  - { apiGroups: [{{ $group }}], resources: [{{ $api.resource }}/scale], verbs: [get] }
  {{- end }}
  {{- end }}
  {{- with get $names $kind }}
  - { apiGroups: [{{ $group }}], resources: [{{ $api.resource }}/scale], verbs: [patch], resourceNames: {{ toJson . }} }
  {{- end }}
  {{- end }}
  {{- if $names }}
  - { apiGroups: [autoscaling], resources: [horizontalpodautoscalers], verbs: {{ toJson $follow }} }
  - { apiGroups: [""], resources: [pods], verbs: {{ concat $follow (get $podWrites $namespace | default list) | toJson }} }
  - { apiGroups: [""], resources: [events], verbs: [create] }
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role }}Binding
metadata:
  name: {{ quote $name }}
  {{- if not $everywhere }}
  namespace: {{ quote $namespace }}
  {{- end }}
  labels:
    {{- include "scaler.labels" $ | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $role }}, name: {{ quote $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "scaler.serviceAccount" $ }}, namespace: {{ quote $.Release.Namespace }} }
{{- end }}
{{- end }}
