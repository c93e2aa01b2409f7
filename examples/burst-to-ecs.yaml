# Four workers run on this machine. Above that the pool bursts to Fargate Spot, and to
# Fargate when Spot has no room. It empties in the opposite order.
#
# Put in your own worker, image, subnet and security group. The scaler's AWS credentials need
# ecs/policy-tasks.json and ecs/policy-create.json. Nothing is made in AWS until the first burst.
#
#   streamweave-scaler run --config examples/burst-to-ecs.yaml
#   curl -d '{"backlog": 900}' http://127.0.0.1:9460/v1/pools/ingest/signals
pools:
  - name: ingest
    min: 1
    max: 64
    policy: { type: target, per_worker: { backlog: 100 } }
    scale_down: { stabilization: 5m }
    providers:
      - id: local
        priority: 1
        max: 4
        native: { command: [./bin/worker] }
      - id: spot
        priority: 2
        max: 60
        ecs:
          region: us-east-1
          cluster: workers
          task_definition: ingest
          capacity_provider: FARGATE_SPOT
          subnets: [subnet-0123456789abcdef0]
          security_groups: [sg-0123456789abcdef0]
          create: true
          image: your-worker:1
          cpu: 1024
          memory: 2048
      - id: on-demand
        priority: 3
        max: 20
        ecs:
          region: us-east-1
          cluster: workers
          task_definition: ingest
          subnets: [subnet-0123456789abcdef0]
          security_groups: [sg-0123456789abcdef0]
          create: true
          image: your-worker:1
          cpu: 1024
          memory: 2048
