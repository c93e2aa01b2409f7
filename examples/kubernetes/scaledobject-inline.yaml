# Carries its own pool, so the controller's file need not change. scaledobject.yaml explains the rest.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: enrich, namespace: streams }
spec:
  scaleTargetRef: { name: enrich }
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
      metadata:
        scalerAddress: streamweave-scaler.streamweave.svc:9461
        spec: |
          min: 0
          max: 100
          signals:
            backlog: { source: prom, query: 'sum(streamweave_backlog_size{graph_id="enrich"})' }
          policy: { type: target, per_worker: { backlog: 1000 } }
          scale_down: { stabilization: 30s }
