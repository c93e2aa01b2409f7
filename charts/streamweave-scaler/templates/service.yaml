apiVersion: v1
kind: Service
metadata:
  {{- include "scaler.metadata" . | nindent 2 }}
spec:
  selector:
    {{- include "scaler.selector" . | nindent 4 }}
  ports:
    - { name: http, port: 9460, targetPort: http }
    - { name: grpc, port: 9461, targetPort: grpc }
