{{- define "scaler.name" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "scaler.host" -}}
{{ include "scaler.name" . }}.{{ .Release.Namespace }}.svc
{{- end }}

{{- define "scaler.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "scaler.labels" -}}
{{ include "scaler.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Ends with the labels, so that a template can add its own. */}}
{{- define "scaler.metadata" -}}
name: {{ include "scaler.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "scaler.labels" . | nindent 2 }}
{{- end }}

{{- define "scaler.serviceAccount" -}}
{{- if .Values.serviceAccount.create -}}
{{ .Values.serviceAccount.name | default (include "scaler.name" .) }}
{{- else -}}
{{ required "serviceAccount.name is required when serviceAccount.create is false" .Values.serviceAccount.name }}
{{- end -}}
{{- end }}

{{- define "scaler.tokenSecret" -}}
{{ .Values.tokens.existingSecret | default (include "scaler.name" .) }}
{{- end }}

{{- define "scaler.httpScheme" -}}
{{ empty .Values.tls.http.secretName | ternary "http" "https" }}
{{- end }}

{{/* The Secrets to mount, by their folder under /etc/streamweave-scaler. */}}
{{- define "scaler.secrets" -}}
{{- with .Values.tokens.enabled }}
tokens: {{ include "scaler.tokenSecret" $ | quote }}
{{- end }}
{{- with .Values.tls.grpc.secretName }}
grpc-tls: {{ quote . }}
{{- end }}
{{- with .Values.tls.http.secretName }}
http-tls: {{ quote . }}
{{- end }}
{{- with and .Values.state.etcd.endpoints .Values.state.etcd.tls.secretName }}
etcd-tls: {{ quote . }}
{{- end }}
{{- end }}
