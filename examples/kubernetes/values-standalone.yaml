# Values for the chart: the controller scales the workloads itself, with no KEDA and no HPA.
config:
  sources:
    prom: { prometheus: { url: "http://prometheus.monitoring.svc:9090" } }
  pools:
    - name: ingest
      min: 0
      max: 100
      signals:
        backlog:
          source: prom
          query: sum by (graph_id) (streamweave_backlog_size)
          match: { graph_id: ingest }
      policy: { type: target, per_worker: { backlog: 1000 } }
      scale_down: { stabilization: 30s }
      providers:
        - { id: cluster, kubernetes: { namespace: streams, name: ingest } }

    - name: aggregate
      max: 20
      signals:
        backlog:
          source: prom
          query: sum by (graph_id) (streamweave_backlog_size)
          match: { graph_id: aggregate }
      policy: { type: target, per_worker: { backlog: 1000 } }
      scale_down: { stabilization: 30s }
      providers:
        - { id: cluster, kubernetes: { namespace: streams, name: aggregate, kind: StatefulSet } }

    - name: counter
      max: 20
      signals:
        backlog:
          source: prom
          query: sum by (graph_id) (streamweave_backlog_size)
          match: { graph_id: counter }
      policy: { type: target, per_worker: { backlog: 1000 } }
      scale_down: { stabilization: 30s }
      providers:
        - { id: cluster, kubernetes: { namespace: streams, name: counter, shard_ids: true } }
