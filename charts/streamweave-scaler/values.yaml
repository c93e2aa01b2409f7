# The controller's configuration file, without listen and state, which the chart writes.
# The Roles are derived from it. With no pool and no keda.inline, ScaledObjects in the
# release's own namespace may carry inline pools.
config: {}

image:
  # Build the repository's Dockerfile, push it to your registry, and name it here.
  repository: streamweave-scaler
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# More than one needs state.etcd.
replicas: 1

state:
  # The embedded store's volume. When disabled, windows and overrides end with the pod.
  persistence:
    enabled: true
    size: 1Gi
    storageClass: ""
    existingClaim: ""
  # With endpoints, the state is in etcd and there is no volume.
  etcd:
    endpoints: []
    prefix: ""
    lease: ""
    username: ""
    # A Secret with the key "password".
    passwordSecret: ""
    tls:
      # A Secret with ca.crt; with mutual, also tls.crt and tls.key.
      secretName: ""
      mutual: false

# Bearer tokens for the HTTP API. The key "operator" may do everything; "worker" may push signals and drain.
tokens:
  enabled: true
  # A Secret with both keys. Set it where manifests are rendered away from the cluster
  # (helm template, Argo CD), since each rendering would otherwise make new tokens.
  existingSecret: ""

tls:
  grpc:
    # A Secret with tls.crt and tls.key; with mutual, also the ca.crt that signs KEDA's certificate.
    secretName: ""
    mutual: false
  http:
    secretName: ""

rbac:
  create: true
  # Lets pools that answer KEDA read their ScaledObjects and workloads.
  observe: true
  # Kinds other than Deployment and StatefulSet, such as
  # { kind: Rollout, apiGroup: argoproj.io, resource: rollouts }.
  customKinds: []

serviceAccount:
  create: true
  name: ""
  annotations: {}

# Applies when there is more than one replica.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # Who may reach each port, as NetworkPolicy peers. The replicas may always reach each other.
  grpcFrom:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: keda
  # List the namespaces of your workers and of Prometheus here.
  httpFrom:
    - podSelector: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
  # Used with tls.http.
  tlsConfig: {}

prometheusRule:
  enabled: false
  labels: {}

grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

resources:
  requests:
    cpu: 50m
    memory: 64Mi
  limits:
    memory: 512Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

fullnameOverride: ""
podAnnotations: {}
podLabels: {}
# For ${NAME} in config, and for the files that it names.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
