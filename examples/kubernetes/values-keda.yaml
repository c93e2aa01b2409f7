# Values for the chart: the controller decides, and KEDA acts.
config:
  sources:
    prom: { prometheus: { url: "http://prometheus.monitoring.svc:9090" } }
  # For scaledobject-inline.yaml.
  keda:
    inline: { namespaces: [streams] }
  # For scaledobject.yaml.
  pools:
    - name: ingest
      min: 0
      max: 100
      signals:
        backlog: { source: prom, query: 'sum(streamweave_backlog_size{graph_id="ingest"})' }
      policy: { type: target, per_worker: { backlog: 1000 } }
      scale_down: { stabilization: 30s }
      keda: { namespaces: [streams] }
