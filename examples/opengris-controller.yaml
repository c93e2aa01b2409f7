# A controller that drives workers elsewhere: first a manager that connects to it, then a webhook.
# Both can be OpenGRIS Scaler's, or ours, as here:
#
#   streamweave-scaler run --config examples/opengris-controller.yaml
#   streamweave-scaler adapter --config examples/opengris-adapter.yaml --provider rack --connect tcp://127.0.0.1:9462
#   streamweave-scaler adapter --config examples/opengris-adapter.yaml --provider spare --listen 127.0.0.1:9463
#   curl -d '{"backlog": 600}' http://127.0.0.1:9460/v1/pools/render/signals
pools:
  - name: render
    min: 0
    max: 12
    policy: { type: target, per_worker: { backlog: 100 } }
    providers:
      - { id: rack, priority: 1, adapter: { dialect: manager } }
      - { id: spare, priority: 2, webhook: { url: "http://127.0.0.1:9463" } }
