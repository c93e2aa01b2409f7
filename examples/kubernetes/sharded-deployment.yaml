# A Deployment whose pods each start with a SHARD_ID of their own. Its provider has shard_ids: true.
apiVersion: apps/v1
kind: Deployment
metadata: { name: counter, namespace: streams }
spec:
  strategy:
    # A surge pod would take a number past the last. Without surge, a new pod inherits the old one's.
    rollingUpdate: { maxSurge: 0, maxUnavailable: 1 }
  selector:
    matchLabels: { app: counter }
  template:
    metadata:
      labels: { app: counter }
    spec:
      # The controller can annotate a pod only once it exists, and a container's environment is fixed
      # at its start. The file follows the annotation, so this holds the worker back until it is set.
      initContainers:
        - name: wait-for-shard-id
          image: busybox:1.37
          command: [sh, -c, "until [ -s /pod/shard-id ]; do sleep 1; done"]
          volumeMounts:
            - { name: pod, mountPath: /pod }
      containers:
        - name: worker
          image: your-worker
          env:
            - name: SHARD_ID
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['streamweave.io/shard-id']" }
      volumes:
        - name: pod
          downwardAPI:
            items:
              - path: shard-id
                fieldRef: { fieldPath: "metadata.annotations['streamweave.io/shard-id']" }
