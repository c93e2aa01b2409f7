# One setting in place of thresholds: no item should wait longer than a minute.
# With neither providers nor keda, the pool only advises. Add one of them to act.
#
# Try it first on the last three days of your own load:
#   streamweave-scaler simulate --config examples/max-wait.yaml --source prom --duration 72h --speed 10 --startup 45s
sources:
  prom: { prometheus: { url: "http://localhost:9090" } }

pools:
  - name: ingest
    min: 1
    max: 200
    policy: { type: max_wait, goal: 60s }
    signals:
      backlog: { source: prom, query: sum(streamweave_backlog_size) }
      items_in: { source: prom, query: "sum(rate(streamweave_items_in_total[1m]))" }
      # Optional. It makes the workers' speed quicker to learn, and so does inflight.
      items_out: { source: prom, query: "sum(rate(streamweave_items_out_total[1m]))" }
