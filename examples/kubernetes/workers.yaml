# The workloads that the other examples scale. None sets replicas, so applying them again resizes nothing.
apiVersion: apps/v1
kind: Deployment
metadata: { name: ingest, namespace: streams }
spec:
  selector:
    matchLabels: { app: ingest }
  template:
    metadata:
      labels: { app: ingest }
    spec:
      terminationGracePeriodSeconds: 60
      containers:
        - name: worker
          image: your-worker
          env:
            # For the drain contract, in which a pod goes by its name.
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: STREAMWEAVE_WORKER_URL
              value: http://streamweave-scaler.streamweave.svc:9460/v1/pools/ingest/workers/$(POD_NAME)
            - name: WORKER_TOKEN
              valueFrom:
                secretKeyRef: { name: streamweave-worker, key: token, optional: true }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: enrich, namespace: streams }
spec:
  selector:
    matchLabels: { app: enrich }
  template:
    metadata:
      labels: { app: enrich }
    spec:
      containers:
        - { name: worker, image: your-worker }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: aggregate, namespace: streams }
spec:
  # The default starts one pod at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: aggregate }
  template:
    metadata:
      labels: { app: aggregate }
    spec:
      containers:
        - { name: worker, image: your-worker }
