# Scales an ECS service by the backlog that is pushed to it. Its IAM policy is policy-service.json.
listen: { http: "0.0.0.0:9460" }
state: { path: /var/lib/streamweave-scaler }
# Anyone whom the security group lets in may push and report. Use access.tokens on a network that you share.
access: { allow_unauthenticated: [read, push, work] }

pools:
  - name: ingest
    min: 1
    max: 50
    policy: { type: target, per_worker: { backlog: 100 } }
    providers:
      - id: fargate
        ecs: { cluster: workers, service: ingest }
