{{- $volume := .Values.state.persistence }}
{{- if and $volume.enabled (not $volume.existingClaim) (not .Values.state.etcd.endpoints) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "scaler.metadata" . | nindent 2 }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with $volume.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $volume.size }}
{{- end }}
