# Scales the group in ingest.nomad.hcl by the backlog that is pushed to it. scaler.nomad.hcl runs this file.
listen: { http: "0.0.0.0:9460" }
state: { path: /alloc/data/state }
# Anyone who reaches the port may push and report. Use access.tokens on a network that you share.
access: { allow_unauthenticated: [read, push, work] }

pools:
  - name: ingest
    min: 1
    max: 20
    drain_timeout: 60s
    policy: { type: target, per_worker: { backlog: 100 } }
    providers:
      - id: nomad
        nomad: { job: ingest, group: worker }
