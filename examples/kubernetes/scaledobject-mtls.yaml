# scaledobject.yaml over mutual TLS, for a chart with tls.grpc.secretName and tls.grpc.mutual.
# The Secret keda-client holds KEDA's certificate and the authority that signed the controller's.
# For TLS alone, keep only caCert.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata: { name: streamweave-scaler, namespace: streams }
spec:
  secretTargetRef:
    - { parameter: caCert, name: keda-client, key: ca.crt }
    - { parameter: tlsClientCert, name: keda-client, key: tls.crt }
    - { parameter: tlsClientKey, name: keda-client, key: tls.key }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: ingest, namespace: streams }
spec:
  scaleTargetRef: { name: ingest }
  minReplicaCount: 0
  maxReplicaCount: 100
  pollingInterval: 5
  cooldownPeriod: 0
  fallback: { failureThreshold: 3, replicas: 5, behavior: currentReplicasIfHigher }
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleUp: &follow
          tolerance: "0"
          stabilizationWindowSeconds: 0
          policies: [{ type: Pods, value: 10000, periodSeconds: 1 }]
        scaleDown: *follow
  triggers:
    - type: external-push
      authenticationRef: { name: streamweave-scaler }
      metadata:
        scalerAddress: streamweave-scaler.streamweave.svc:9461
        pool: ingest
