{{- if and .Values.tokens.enabled (not .Values.tokens.existingSecret) }}
{{- /* An upgrade keeps the tokens that workers already hold. */}}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "scaler.name" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "scaler.metadata" . | nindent 2 }}
data:
  operator: {{ $kept.operator | default (randAlphaNum 40 | b64enc) | quote }}
  worker: {{ $kept.worker | default (randAlphaNum 40 | b64enc) | quote }}
{{- end }}
