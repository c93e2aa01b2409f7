# Tasks that need a GPU get workers that have one. A worker reads its set from STREAMWEAVE_CAPABILITIES.
#
#   go run ./cmd/streamweave-scaler run --config examples/policies/capability.yaml
#   push() { curl -H 'Content-Type: application/json' -d "$1" http://127.0.0.1:9460/v1/pools/jobs/signals; }
#   push '{"backlog": {"": 20, "gpu": 8}}'   # grows to 2 plain workers and 2 with a GPU
#   push '{"backlog": {"": 8, "fpga": 3}}'   # the GPU workers go, and fpga is reported as unservable
#   go run ./cmd/streamweave-scaler status
#
# The workers outlive the controller, for ten minutes at most.
state: { path: ./state/capability }
pools:
  - name: jobs
    interval: 1s
    policy_content: "allocate=capability; scaling=capability"
    scale_down: { stabilization: 5s }
    providers:
      - { id: cpus, max: 6, native: { command: [sleep, "600"] } }
      - { id: gpus, max: 2, capabilities: [gpu], native: { command: [sleep, "600"] } }
