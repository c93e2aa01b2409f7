# Asks for the size of the pool named ingest in values-keda.yaml.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: ingest, namespace: streams }
spec:
  scaleTargetRef: { name: ingest }
  minReplicaCount: 0
  maxReplicaCount: 100
  pollingInterval: 5
  # The pool has windows of its own, so KEDA need not wait again before zero.
  cooldownPeriod: 0
  # Without this behavior, an outage would cut a workload of 40 to 5.
  fallback: { failureThreshold: 3, replicas: 5, behavior: currentReplicasIfHigher }
  advanced:
    horizontalPodAutoscalerConfig:
      # The HPA copies our number as it is. With its defaults, 20 would never become 21.
      behavior:
        scaleUp: &follow
          tolerance: "0"
          stabilizationWindowSeconds: 0
          policies: [{ type: Pods, value: 10000, periodSeconds: 1 }]
        scaleDown: *follow
  triggers:
    - type: external-push
      metadata:
        scalerAddress: streamweave-scaler.streamweave.svc:9461
        pool: ingest
