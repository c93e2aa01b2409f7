{{/* The part of the configuration that takes a restart to change. */}}
{{- define "scaler.startupConfig" -}}
{{- if and .Values.tls.grpc.mutual (not .Values.tls.grpc.secretName) }}
{{- fail "tls.grpc.mutual needs tls.grpc.secretName" }}
{{- end -}}
listen:
  http: ":9460"
  grpc: ":9461"
  workers_url: {{ include "scaler.httpScheme" . }}://{{ include "scaler.host" . }}:9460
  {{- if .Values.tls.http.secretName }}
  http_tls:
    cert_file: /etc/streamweave-scaler/http-tls/tls.crt
    key_file: /etc/streamweave-scaler/http-tls/tls.key
  {{- end }}
  {{- if .Values.tls.grpc.secretName }}
  grpc_tls:
    cert_file: /etc/streamweave-scaler/grpc-tls/tls.crt
    key_file: /etc/streamweave-scaler/grpc-tls/tls.key
    {{- if .Values.tls.grpc.mutual }}
    client_ca_file: /etc/streamweave-scaler/grpc-tls/ca.crt
    {{- end }}
  {{- end }}
state:
  {{- $etcd := .Values.state.etcd }}
  {{- if $etcd.endpoints }}
  {{- if ne (empty $etcd.username) (empty $etcd.passwordSecret) }}
  {{- fail "state.etcd.username and state.etcd.passwordSecret go together" }}
  {{- end }}
  {{- if and $etcd.tls.mutual (not $etcd.tls.secretName) }}
  {{- fail "state.etcd.tls.mutual needs state.etcd.tls.secretName" }}
  {{- end }}
  etcd:
    endpoints: {{ toJson $etcd.endpoints }}
    prefix: {{ $etcd.prefix | default (printf "/streamweave-scaler/%s/%s" .Release.Namespace .Release.Name) | quote }}
    advertise: "${POD_IP}"
    {{- with $etcd.lease }}
    lease: {{ quote . }}
    {{- end }}
    {{- with $etcd.username }}
    username: {{ quote . }}
    password: "${ETCD_PASSWORD}"
    {{- end }}
    {{- if $etcd.tls.secretName }}
    tls:
      ca_file: /etc/streamweave-scaler/etcd-tls/ca.crt
      {{- if $etcd.tls.mutual }}
      cert_file: /etc/streamweave-scaler/etcd-tls/tls.crt
      key_file: /etc/streamweave-scaler/etcd-tls/tls.key
      {{- end }}
    {{- end }}
  {{- else if gt (int .Values.replicas) 1 }}
  {{- fail "more than one replica needs state.etcd.endpoints: the embedded store belongs to one process" }}
  {{- else }}
  path: /var/lib/streamweave-scaler
  {{- end }}
{{- end }}

{{/* The part that the controller reloads: the user's, with the chart's tokens and defaults. */}}
{{- define "scaler.liveConfig" -}}
{{- $config := deepCopy .Values.config }}
{{- $keda := $config.keda | default dict }}
{{- if not (or $config.pools $keda.inline) }}
{{- $_ := set $config "keda" (set $keda "inline" (dict "namespaces" (list .Release.Namespace))) }}
{{- end }}
{{- if .Values.tokens.enabled }}
{{- $access := $config.access | default dict }}
{{- $operator := dict "name" "operator" "token_file" "/etc/streamweave-scaler/tokens/operator" "rights" (list "read" "push" "work" "operate") }}
{{- $worker := dict "name" "worker" "token_file" "/etc/streamweave-scaler/tokens/worker" "rights" (list "push" "work") }}
{{- $_ := set $config "access" (set $access "tokens" (concat (list $operator $worker) ($access.tokens | default list))) }}
{{- end }}
{{- toYaml $config }}
{{- end }}
