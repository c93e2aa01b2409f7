# No controller at all: one pod for each 1,000 items waiting. It needs an adapter that serves
# streamweave_backlog_size as an external metric, such as prometheus-adapter. It cannot scale to zero.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: { name: ingest, namespace: streams }
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: ingest }
  minReplicas: 1
  maxReplicas: 100
  metrics:
    - type: External
      external:
        metric:
          name: streamweave_backlog_size
          selector:
            matchLabels: { graph_id: ingest }
        target: { type: AverageValue, averageValue: "1000" }
