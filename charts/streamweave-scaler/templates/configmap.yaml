apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "scaler.metadata" . | nindent 2 }}
data:
  config.yaml: |
    {{- include "scaler.startupConfig" . | nindent 4 }}
    {{- include "scaler.liveConfig" . | nindent 4 }}
