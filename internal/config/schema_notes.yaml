# What the JSON Schema says of each key, by PARENT.KEY. A default is here only where the decoder does not hold it.

# Keys that mean the same wherever they are.
ca_file: { about: "The certificate authorities to trust, in place of the system's." }
cert_file: { about: "The certificate, in PEM. It goes with key_file." }
key_file: { about: "The certificate's private key, in PEM." }
client_ca_file: { about: "Turns on mutual TLS: callers need a certificate from these authorities." }
token: { about: "A bearer token, best written as ${NAME}." }
token_file: { about: "A file that holds the token." }
namespaces: { about: "The namespaces whose ScaledObjects may ask, or * for all.", required: true }
stabilization: { about: "How long the policy must want a change before it is made. The default depends on the policy." }
cooldown: { about: "The least time since the last change in either direction. The default depends on the policy." }
max_step: { about: "The most workers in one change. By default there is no limit." }
upper_task_ratio: { about: "Grows by a step above this many tasks for each worker." }
lower_task_ratio: { about: "Shrinks by a step below this many tasks for each worker." }

# The top level.
file.listen: { about: "The addresses that the controller serves on." }
file.state: { about: "Where the controller keeps what it must remember: path or etcd." }
file.access: { about: "Who may use the HTTP API." }
file.keda: { about: "What concerns every pool that answers KEDA." }
file.sources: { about: "Where signals are read, by name. Each has one kind." }
file.pools: { about: "The groups of workers that are scaled together." }
listen.http: { about: "The address of the API, /metrics and the page." }
listen.grpc: { about: "The address of the KEDA endpoint." }
listen.http_tls: { about: "TLS for the HTTP listener." }
listen.grpc_tls: { about: "TLS for the KEDA endpoint." }
listen.workers_url: { about: "The HTTP listener as workers reach it, where that is not its own address." }
state.path: { about: "The folder of the embedded store, and of native workers' records and logs." }
state.etcd: { about: "Shares the state among replicas, which elect a leader." }
etcd.endpoints: { about: "etcd's client URLs.", required: true }
etcd.prefix: { about: "Starts every key, so that installations can share a cluster." }
etcd.username: { about: "An etcd user." }
etcd.password: { about: "That user's password, best written as ${NAME}." }
etcd.tls: { about: "TLS for the connection to etcd." }
etcd.lease: { about: "How long a silent leader keeps its place, in whole seconds from 2s." }
etcd.advertise: { about: "The host at which other replicas reach this one." }
access.tokens: { about: "Bearer tokens and their rights. Once there is one, a caller with no token may do nothing." }
access.allow_unauthenticated: { about: "What a caller with no token may do: a list of rights, or true for all." }
access.hosts: { about: "Further names by which a caller with no token may reach a loopback listener." }
tokens.name: { about: "Who holds the token." }
tokens.rights: { about: "What the token allows.", required: true }
tokens.pools: { about: "Limits the rights to these pools." }
keda.kubeconfig: { about: "For watching KEDA's workloads from outside their cluster." }
keda.inline: { about: "Allows triggers that carry a whole pool in their spec." }
inline.max_pools: { about: "The most inline pools." }
inline.expire_after: { about: "How long a pool is kept once KEDA has stopped asking for it." }

# Sources.
sources.prometheus: { about: "Queries a Prometheus server." }
sources.scrape: { about: "Reads /metrics pages, with no Prometheus between." }
prometheus.url: { about: "The server, with its path prefix if it has one.", required: true }
prometheus.timeout: { about: "The limit on one query, with its wait for a turn." }
prometheus.max_concurrent: { about: "The most queries under way at one time." }
scrape.targets: { about: "The URLs of the pages. Give this or workers." }
scrape.workers: { about: "Reads one page from each of the pool's own workers." }
scrape.timeout: { about: "The limit on one scrape of all the pages." }
workers.path: { about: "The page's path.", default: /metrics }
workers.port: { about: "The page's port. The default is the one that the provider reports." }
workers.scheme: { about: "The page's scheme.", default: http, enum: [http, https] }

# Pools.
pools.name: { about: "The pool's name, in the API, the metrics and KEDA's triggers.", required: true }
pools.min: { about: "The fewest workers. With policy_content the default is 0.", default: 1 }
pools.max: { about: "The most workers. The default is the providers' caps added up if each has one, else 10." }
pools.initial: { about: "The size to start from when the workers cannot be observed." }
pools.interval: { about: "The time between decisions. A push decides at once." }
pools.signals: { about: "The signals that are read from sources, by name. Any other is taken from pushes." }
pools.stale_after: { about: "How long a pushed value stands, or never." }
pools.policy: { about: "How signals become a size. A pool whose min equals its max needs none." }
pools.policy_content: { about: "OpenGRIS Scaler's policy text, in place of policy." }
pools.policy_engine_type: { about: "How policy_content is read.", default: simple, enum: [simple, waterfall_v1] }
pools.scale_up: { about: "The pace of growth." }
pools.scale_down: { about: "The pace of shrinking." }
pools.fallback: { about: "A floor for when a signal stays missing." }
pools.schedules: { about: "Other bounds for certain hours." }
pools.providers: { about: "What starts and stops the workers. A pool has this, or keda, or only advises." }
pools.keda: { about: "Makes the pool answer KEDA, which then acts on its size." }
pools.shards: { about: "Moves keyed state as the size changes. A scheme or a number of slots alone will do." }
pools.drain_timeout: { about: "How long a worker may take to finish." }
pools.reconcile_interval: { about: "How often drift is checked and a failed call is tried again." }
pools.start_timeout: { about: "How long a worker may stay pending." }
signals.source: { about: "The name of one of the file's sources.", required: true }
signals.query: { about: "PromQL, for a Prometheus source." }
signals.metric: { about: "A metric's name, for a scrape source. A counter becomes a rate." }
signals.aggregate: { about: "How a scrape's series become one number.", default: sum, enum: [sum, avg, max] }
signals.match: { about: "Keeps only the series that have these labels." }
signals.capability_label: { about: "Splits the signal by capability set, which is this label's value." }
fallback.after: { about: "How long a signal must have been missing." }
fallback.workers: { about: "The pool is then raised to at least this size.", required: true }
schedules.cron: { about: "When it begins, as five cron fields.", required: true }
schedules.duration: { about: "How long it lasts.", required: true }
schedules.timezone: { about: "The zone of cron, such as Europe/Berlin.", default: UTC }
schedules.min: { about: "The pool's min meanwhile." }
schedules.max: { about: "The pool's max meanwhile." }
shards.scheme: { about: "slots moves the fewest keys; modulo is StreamWeave's hash mod n." }
shards.slots: { about: "How many slots the keys fall into. It caps the pool's max." }
shards.lease: { about: "How long a worker may act after it last reported." }
shards.move_timeout: { about: "When a move is given up, to be tried again later." }
shards.max_moves: { about: "How many slots may be paused at once." }
shards.max_state_mb: { about: "The limit on one slot's state, in MiB." }

# Policies.
policy.type: { about: "Which policy. The other keys depend on it." }
type.threshold: { about: "A step up or down when signals cross fixed values." }
type.target: { about: "Enough workers to hold each signal at its value." }
type.max_wait: { about: "The fewest workers that keep items from waiting longer than a goal." }
type.pressure: { about: "A slot for every waiting item, and back to min when idle." }
type.vanilla: { about: "A step up or down by the tasks for each worker." }
type.capability: { about: "vanilla for each capability set." }
type.fixed_elastic: { about: "vanilla, with the first provider as a primary that fills first." }
type.waterfall_v1: { about: "vanilla over tiers of providers, with fixed ratios." }
type.no: { about: "Keeps the size as it is, and never writes to a provider." }
threshold.up: { about: "Grows when any of these signals is at or above its value. Giving up or down drops both defaults.", default: { items_in: 10000, backlog: 50000 } }
threshold.down: { about: "Shrinks when all of these signals are at or below their values.", default: { items_in: 1000, backlog: 5000 } }
target.per_worker: { about: "For totals, such as backlog: how much of each signal one worker takes." }
target.average: { about: "For averages, such as CPU: the value to hold each signal at." }
target.tolerance: { about: "The share by which a signal may miss its value before the size changes.", default: 0 }
max_wait.goal: { about: "The longest that an item should wait." }
pressure.slots_per_worker: { about: "How many items a worker handles at once." }
pressure.idle_timeout: { about: "How long the pool must have been idle before it goes to min." }
fixed_elastic.keep_primary: { about: "What the primary has started never stops." }

# Providers.
providers.id: { about: "The provider's name, unique in the pool.", required: true }
providers.priority: { about: "The lowest fills first and empties last. Ties fill as listed.", default: 0 }
providers.max: { about: "The most workers on this provider." }
providers.workers_per_group: { about: "How many workers start and stop together." }
providers.capabilities: { about: "What its workers can have, such as gpu." }
providers.native: { about: "Processes on the controller's machine." }
providers.kubernetes: { about: "A Kubernetes workload that has a scale subresource." }
providers.nomad: { about: "A task group of a Nomad service job." }
providers.ecs: { about: "An ECS service, or Fargate tasks." }
providers.webhook: { about: "A remote adapter that the controller calls over HTTP." }
providers.adapter: { about: "A remote adapter that connects to the controller under this id." }
native.command: { about: "The program and its arguments. No shell reads them.", required: true }
native.env: { about: "Added to the controller's own environment." }
native.dir: { about: "The working directory. The default is this file's folder." }
native.port: { about: "auto, or the port of shard 0. A worker finds its own in PORT, and is ready once it listens." }
native.log_size_mb: { about: "The size in MiB at which a worker's log is rotated.", default: 10 }
native.stop_leader_first: { about: "SIGTERM goes to the program first, and to its children only once it has exited.", default: false }
kubernetes.namespace: { about: "The default is that of the context, or of the controller's own pod." }
kubernetes.name: { about: "The workload's name.", required: true }
kubernetes.kind: { about: "The workload's kind.", default: Deployment }
kubernetes.api_version: { about: "Needed only when two API groups have the kind." }
kubernetes.kubeconfig: { about: "The default is $KUBECONFIG or ~/.kube/config, and then the pod's ServiceAccount." }
kubernetes.context: { about: "The default is the kubeconfig's current one." }
kubernetes.shard_ids: { about: "Gives each pod a number of its own, in an annotation.", default: false }
nomad.job: { about: "The job's id.", required: true }
nomad.group: { about: "The task group that runs the workers.", required: true }
nomad.namespace: { about: "The default is NOMAD_NAMESPACE, else default." }
nomad.region: { about: "The default is NOMAD_REGION, else the agent's." }
nomad.address: { about: "An http, https or unix URL. The default is NOMAD_ADDR, else the local agent." }
nomad.server_name: { about: "The name that the agent's certificate must have." }
nomad.port: { about: "The label of the group's port at which workers are scraped." }
ecs.cluster: { about: "The cluster's name or ARN.", required: true }
ecs.service: { about: "The service whose desired count is set. Give this or task_definition." }
ecs.task_definition: { about: "The family, family:revision or ARN of the tasks to start." }
ecs.region: { about: "The default is the cluster ARN's, else the AWS SDK's." }
ecs.profile: { about: "The default is AWS_PROFILE." }
ecs.endpoint: { about: "One URL for all AWS services, as an emulator has." }
ecs.subnets: { about: "Where the tasks run. Required with task_definition." }
ecs.security_groups: { about: "The tasks' security groups, up to 5." }
ecs.public_ip: { about: "Gives each task a public address.", default: false }
ecs.capacity_provider: { about: "Such as FARGATE_SPOT, in place of the Fargate launch type." }
ecs.container: { about: "The container that gets command and env. The default is the first essential one." }
ecs.command: { about: "Overrides the container's command." }
ecs.env: { about: "Added to the container's environment. DescribeTasks shows it." }
ecs.started_by: { about: "The mark on this provider's tasks." }
ecs.create: { about: "Makes the cluster, the task definition and the execution role where they are missing.", default: false }
ecs.image: { about: "With create: the workers' image." }
ecs.cpu: { about: "With create: CPU units, 1024 to a core.", default: 256 }
ecs.memory: { about: "With create: MiB. The default is twice cpu." }
ecs.execution_role: { about: "With create: the execution role's name.", default: streamweave-task-execution }
ecs.task_role: { about: "With create: the ARN of an existing role for the workers." }
ecs.log_group: { about: "With create: an existing CloudWatch log group for the workers' output." }
webhook.url: { about: "The adapter's URL.", required: true }
webhook.timeout: { about: "How long a reply is waited for.", default: 30s }
webhook.max_groups: { about: "Lowers the limit on groups that the adapter reports." }
adapter.listen: { about: "The address that adapters connect to. Providers may share one.", default: "127.0.0.1:9462" }
adapter.dialect: { about: "manager for OpenGRIS Scaler 2, adapter for 1.15.", default: manager, enum: [manager, adapter] }
adapter.timeout: { about: "How long an adapter may send no heartbeat before it counts as silent.", default: 10s }
