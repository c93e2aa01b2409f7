openapi: 3.1.0
info:
  title: StreamWeave Scaler
  version: "1"
  description: >-
    The controller's HTTP API. Each operation's x-right is the right that it needs. With no token configured,
    a loopback listener allows everything and any other allows reading. Later releases may add fields to replies.
servers: [{ url: "http://127.0.0.1:9460" }]
security: [{ token: [] }, {}]

paths:
  /healthz:
    get:
      operationId: getHealth
      summary: Whether the process is alive
      security: []
      responses:
        "200": { $ref: "#/components/responses/Text" }
  /readyz:
    get:
      operationId: getReadiness
      summary: Whether the store is open and both listeners are up, whatever the pools' state
      security: []
      responses:
        "200": { $ref: "#/components/responses/Text" }
        "503": { $ref: "#/components/responses/Refusal" }
  /metrics:
    get:
      operationId: getMetrics
      summary: The controller's metrics, in Prometheus's format
      security: []
      responses:
        "200": { $ref: "#/components/responses/Text" }
  /v1/rights:
    get:
      operationId: getRights
      summary: What the caller may do
      parameters:
        - { name: pool, in: query, description: "Without it, the rights on any pool.", schema: { type: string } }
      responses:
        "200": { description: The caller's rights., content: { application/json: { schema: { $ref: "#/components/schemas/Rights" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/overview:
    get:
      operationId: getOverview
      summary: A short row for each pool, with trouble first
      x-right: read
      parameters:
        - { name: search, in: query, schema: { type: string } }
        - { name: limit, in: query, schema: { type: integer, minimum: 0, default: 100 } }
      responses:
        "200": { description: The first rows., content: { application/json: { schema: { $ref: "#/components/schemas/Overview" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/state:
    get:
      operationId: exportState
      summary: Everything that is stored, as input for `state import`
      description: A token that is limited to some pools is refused.
      x-right: operate
      responses:
        "200": { description: The export., content: { application/json: { schema: { $ref: "#/components/schemas/Export" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools:
    get:
      operationId: listPools
      summary: Every pool that the caller may read, by name and without its workers
      x-right: read
      responses:
        "200": { description: The pools., content: { application/json: { schema: { type: array, items: { $ref: "#/components/schemas/Pool" } } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    get:
      operationId: getPool
      summary: One pool, with its workers
      x-right: read
      responses:
        "200": { $ref: "#/components/responses/Pool" }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/decisions:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    get:
      operationId: listDecisions
      summary: The last decisions, oldest first, after the changes of size before them
      x-right: read
      parameters:
        - { name: limit, in: query, schema: { type: integer, minimum: 0, default: 200 } }
      responses:
        "200": { description: Each has its sample., content: { application/json: { schema: { type: array, items: { $ref: "#/components/schemas/Decision" } } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/history:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    get:
      operationId: getHistory
      summary: The recent past, thinned out for a chart
      x-right: read
      parameters:
        - { name: window, in: query, schema: { type: string, default: 15m } }
        - { name: points, in: query, schema: { type: integer, minimum: 2, default: 400 } }
      responses:
        "200": { description: The points and events., content: { application/json: { schema: { $ref: "#/components/schemas/History" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/samples:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    get:
      operationId: listSamples
      summary: The recorded samples, as input for `replay`
      x-right: read
      responses:
        "200": { description: One sample a line., content: { application/jsonl: { schema: { $ref: "#/components/schemas/Sample" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/signals:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    post:
      operationId: pushSignals
      summary: Push signals, and decide at once
      description: A value stands until the next, or for the pool's stale_after. Null withdraws it.
      x-right: push
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, additionalProperties: { $ref: "#/components/schemas/Signal" } }
            example: { backlog: 12, inflight: 4 }
      responses:
        "200": { description: The decision., content: { application/json: { schema: { $ref: "#/components/schemas/Decision" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/override:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    put:
      operationId: setOverride
      summary: Pin a size, or pause
      x-right: operate
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Override" }
            example: { workers: 20, for: 2h }
      responses:
        "200": { $ref: "#/components/responses/Pool" }
        default: { $ref: "#/components/responses/Refusal" }
    delete:
      operationId: clearOverride
      summary: Hand the pool back to its policy
      x-right: operate
      responses:
        "200": { $ref: "#/components/responses/Pool" }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/workers/{worker}:
    parameters: [{ $ref: "#/components/parameters/pool" }, { $ref: "#/components/parameters/worker" }]
    post:
      operationId: reportWorker
      summary: Say how a worker is, and hear whether to drain and which slots to hold
      x-right: work
      parameters: [{ $ref: "#/components/parameters/wait" }]
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/Report" } } } }
      responses:
        "200": { description: What to do., content: { application/json: { schema: { $ref: "#/components/schemas/Orders" } } } }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/workers/{worker}/slots/{slot}:
    parameters:
      - { $ref: "#/components/parameters/pool" }
      - { $ref: "#/components/parameters/worker" }
      - { name: slot, in: path, required: true, schema: { type: integer, minimum: 0 } }
      - { name: epoch, in: query, required: true, description: That of the entry in export or import., schema: { type: integer, minimum: 0 } }
    put:
      operationId: exportSlot
      summary: Upload the state of a slot that moves away
      x-right: work
      parameters:
        - { name: Streamweave-Sha256, in: header, required: true, description: "The body's SHA-256, in hex.", schema: { type: string } }
      requestBody: { required: true, content: { application/octet-stream: {} } }
      responses:
        "204": { description: The state has arrived. }
        default: { $ref: "#/components/responses/Refusal" }
    get:
      operationId: importSlot
      summary: Fetch the state of a slot that moves here
      x-right: work
      responses:
        "200":
          description: The state.
          headers: { Streamweave-Sha256: { description: "The body's SHA-256, in hex.", schema: { type: string } } }
          content: { application/octet-stream: {} }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/shards:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    get:
      operationId: getAssignment
      summary: Each slot's owner, and the moves in progress
      x-right: read
      parameters:
        - { name: after, in: query, description: Wait for an epoch after this one., schema: { type: integer, minimum: 0 } }
        - { $ref: "#/components/parameters/wait" }
      responses:
        "200": { $ref: "#/components/responses/Assignment" }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/shards/workers/{worker}:
    parameters: [{ $ref: "#/components/parameters/pool" }, { $ref: "#/components/parameters/worker" }]
    put:
      operationId: addShardWorker
      summary: Admit a worker, or undo its removal
      x-right: operate
      requestBody:
        content:
          application/json:
            schema: { type: object, properties: { slots: { type: array, items: { type: integer }, description: Its whole share. } } }
      responses:
        "200": { $ref: "#/components/responses/Assignment" }
        default: { $ref: "#/components/responses/Refusal" }
    delete:
      operationId: removeShardWorker
      summary: Move a worker's slots away
      x-right: operate
      responses:
        "200": { $ref: "#/components/responses/Assignment" }
        default: { $ref: "#/components/responses/Refusal" }
  /v1/pools/{pool}/shards/rebalance:
    parameters: [{ $ref: "#/components/parameters/pool" }]
    post:
      operationId: rebalance
      summary: Forget given slots, even the shares, and retry failed moves now
      x-right: operate
      responses:
        "200": { $ref: "#/components/responses/Assignment" }
        default: { $ref: "#/components/responses/Refusal" }

components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: One of access.tokens. }

  parameters:
    pool: { name: pool, in: path, required: true, schema: { type: string } }
    worker: { name: worker, in: path, required: true, description: The id under which its pool lists it., schema: { type: string } }
    wait: { name: wait, in: query, description: "How long the reply may wait for news, such as 30s; at most a minute.", schema: { type: string } }

  responses:
    Text: { description: Plain text., content: { text/plain: { schema: { type: string } } } }
    Pool: { description: The pool., content: { application/json: { schema: { $ref: "#/components/schemas/Pool" } } } }
    Assignment: { description: The assignment., content: { application/json: { schema: { $ref: "#/components/schemas/Assignment" } } } }
    Refusal:
      description: >-
        400 for a wrong request, 401 and 403 for a missing right, 404 for an unknown pool or worker, 413 for a body past
        its limit, 429 for too many pushes, and 503 for what may succeed later. The shard protocol adds 409, 422 and 507.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: { type: string }
        code: { type: string, description: "In the shard protocol, a fixed word for the cause, such as stale_epoch." }
    Reason: { enum: [scale_up, scale_down, hold] }
    HeldBy: { description: Why a hold is not what the policy wants., enum: [no_data, stabilization, cooldown, min, max, paused] }
    Counts: { type: object, additionalProperties: { type: integer } }
    BySet: { description: "By capability set: sorted names joined by commas.", type: object, additionalProperties: { type: number } }
    Signal: { oneOf: [{ type: [number, "null"] }, { $ref: "#/components/schemas/BySet" }] }
    Sample:
      description: Every key but at, ready and pending is a signal, and is null while it is missing.
      type: object
      required: [at]
      properties:
        at: { type: number, description: Unix seconds. }
        ready: { oneOf: [{ type: integer }, { $ref: "#/components/schemas/Counts" }] }
        pending: { type: integer }
      additionalProperties: { $ref: "#/components/schemas/Signal" }
    Decision:
      type: object
      required: [at, desired, reason, why]
      properties:
        at: { type: number, description: Unix seconds. }
        desired: { type: integer }
        reason: { $ref: "#/components/schemas/Reason" }
        held_by: { $ref: "#/components/schemas/HeldBy" }
        why: { type: string, description: For people. Its wording may change. }
        desired_by_provider: { $ref: "#/components/schemas/Counts" }
        desired_by_capability: { $ref: "#/components/schemas/Counts" }
        sample: { $ref: "#/components/schemas/Sample", description: In the list of decisions. }
        unused: { type: array, items: { type: string }, description: "After a push, its signals that the policy does not read." }
    Override:
      description: Has workers or paused. A request may give for in place of until.
      type: object
      properties:
        workers: { type: integer }
        paused: { type: boolean }
        until: { type: string, format: date-time }
        for: { type: string, description: "A duration, such as 2h." }
    Pool:
      type: object
      required: [name, mode, policy, min, max, desired, ready, pending, draining, observed, reason, why, signals, providers]
      properties:
        name: { type: string }
        mode: { enum: [providers, keda, advise], description: Who acts on its decisions. }
        policy: { type: string }
        dry_run: { type: boolean }
        min: { type: integer }
        max: { type: integer }
        desired: { type: integer }
        ready: { type: integer }
        pending: { type: integer }
        draining: { type: integer }
        observed: { type: boolean, description: "When false, the workers are taken to have followed." }
        phase: { enum: [watching, scaling_up, draining] }
        decided_at: { type: string, format: date-time, description: Absent before the first decision. }
        reason: { $ref: "#/components/schemas/Reason" }
        held_by: { $ref: "#/components/schemas/HeldBy" }
        held_until: { type: string, format: date-time }
        why: { type: string }
        override: { $ref: "#/components/schemas/Override" }
        signals: { type: object, additionalProperties: { type: [number, "null"] } }
        signals_by_capability: { type: object, additionalProperties: { $ref: "#/components/schemas/BySet" } }
        desired_by_provider: { $ref: "#/components/schemas/Counts" }
        desired_by_capability: { $ref: "#/components/schemas/Counts" }
        unservable: { type: array, items: { type: string }, description: The sets that have tasks and no provider. }
        providers: { type: array, items: { $ref: "#/components/schemas/Provider" } }
        workers: { type: array, items: { $ref: "#/components/schemas/Worker" } }
        learned: { $ref: "#/components/schemas/Learned" }
        shards: { $ref: "#/components/schemas/Shards" }
        errors: { type: array, items: { type: string }, description: A sentence for each thing that needs attention. }
    Provider:
      type: object
      required: [id, desired, ready, pending, draining, cap]
      properties:
        id: { type: string }
        desired: { type: integer }
        ready: { type: integer }
        pending: { type: integer }
        draining: { type: integer }
        cap: { type: [integer, "null"] }
        short: { type: string, description: Why it cannot deliver its share. }
        short_cause: { type: string, description: "The same, as a fixed word." }
        retry_at: { type: string, format: date-time }
        error: { type: string, description: Why its last call failed. }
        trouble: { type: string }
        not_now: { type: string, description: Why its platform has put a call off. }
    Worker:
      type: object
      required: [id, provider, index, phase, busy]
      properties:
        id: { type: string }
        provider: { type: string }
        index: { type: integer, description: "Its shard id, or -1." }
        phase: { enum: [pending, ready, draining, stopping] }
        set: { type: string, description: Its capability set. }
        address: { type: string }
        busy: { type: [boolean, "null"], description: Null unless the worker has said. }
        drain_since: { type: string, format: date-time }
    Learned:
      description: What max_wait has found out. Speeds are items a second.
      type: object
      required: [worker_speed, startup_seconds, forecast, headroom]
      properties:
        worker_speed: { type: number }
        startup_seconds: { type: number }
        forecast: { type: number }
        headroom: { type: number, description: The share by which it plans for more than the forecast. }
        obstacle: { enum: [max, startup, downstream], description: Why the goal cannot be met at present. }
        throughput_limit: { type: number }
    Rights:
      type: object
      required: [rights, takes_tokens]
      properties:
        rights: { type: array, items: { enum: [read, push, work, operate] } }
        token_name: { type: string }
        takes_tokens: { type: boolean }
    Overview:
      type: object
      required: [total, trouble, limited, matching, pools]
      properties:
        total: { type: integer }
        trouble: { type: integer }
        limited: { type: integer }
        matching: { type: integer, description: The only count that the search narrows. }
        pools: { type: array, items: { $ref: "#/components/schemas/Row" } }
        notice: { type: string, description: "A trouble of the controller as a whole, such as a refused reload." }
    Row:
      type: object
      required: [name, health, desired, ready, pending, draining, observed, reason, note]
      properties:
        name: { type: string }
        health: { enum: [trouble, limited, fine] }
        desired: { type: integer }
        ready: { type: integer }
        pending: { type: integer }
        draining: { type: integer }
        observed: { type: boolean }
        reason: { $ref: "#/components/schemas/Reason" }
        held_by: { $ref: "#/components/schemas/HeldBy" }
        note: { type: string, description: "Its first problem, or else why it has its size." }
    History:
      type: object
      required: [from, now, points, events]
      properties:
        from: { type: number }
        now: { type: number }
        points: { type: array, items: { $ref: "#/components/schemas/Point" }, description: Oldest first. }
        events: { type: array, items: { $ref: "#/components/schemas/Decision" }, description: "Changes of size and starts of holds, newest first." }
    Point:
      description: The ticks of a short span. Each value is the span's highest; up and down count its changes of size.
      type: object
      required: [at, desired, values]
      properties:
        at: { type: number }
        desired: { type: integer }
        values: { type: object, additionalProperties: { type: number } }
        up: { type: integer }
        down: { type: integer }
    Export:
      type: object
      required: [streamweave_scaler_state, sha256, records]
      properties:
        streamweave_scaler_state: { type: integer, description: The format. }
        sha256: { type: string }
        records: { type: object, additionalProperties: { type: string, contentEncoding: base64 } }
    Report:
      description: Only a worker that holds slots sends more than state.
      type: object
      required: [state]
      properties:
        state: { enum: [busy, idle, done] }
        session: { type: string, description: Made up when the process starts. }
        epoch: { type: integer, description: The highest of any reply in this session. }
        shard_id: { type: integer }
        leaving: { type: boolean }
        imported: { $ref: "#/components/schemas/SlotOrders" }
        failed: { $ref: "#/components/schemas/SlotOrders" }
    Orders:
      description: A report without a session gets drain and known, and in a sharded pool its shard_id and total_shards.
      type: object
      required: [drain, known]
      properties:
        drain: { type: boolean, description: "Take nothing new, finish, and then say done." }
        known: { type: boolean, description: A provider lists this worker. }
        release: { type: boolean, description: Do not wait for the remaining slots to move. }
        epoch: { type: integer }
        lease_ms: { type: integer, description: Counts from when the report was sent. }
        shard_id: { type: integer }
        total_shards: { type: integer }
        total_slots: { type: integer }
        max_state_bytes: { type: integer }
        slots: { $ref: "#/components/schemas/SlotOrders" }
        export: { $ref: "#/components/schemas/SlotOrders" }
        import: { $ref: "#/components/schemas/SlotOrders" }
        refused: { $ref: "#/components/schemas/SlotOrders" }
    SlotOrders:
      type: array
      items:
        type: object
        required: [slot, epoch]
        properties:
          slot: { type: integer }
          epoch: { type: integer }
          recover: { type: boolean, description: "In import: there is no state to fetch." }
          error: { type: string, description: In failed and refused. }
          code: { type: string }
    Assignment:
      type: object
      required: [scheme, epoch, owners, workers, moves, settled, totals]
      properties:
        scheme: { enum: [slots, modulo] }
        epoch: { type: integer }
        owners: { type: array, items: { type: string }, description: "Each slot's worker, or empty for none." }
        workers: { type: array, items: { $ref: "#/components/schemas/ShardWorker" } }
        moves: { type: array, items: { $ref: "#/components/schemas/Move" } }
        settled: { type: boolean }
        totals: { $ref: "#/components/schemas/Totals" }
        trouble: { type: string }
    Shards:
      description: An assignment without its owners.
      type: object
      required: [scheme, epoch, slots, unowned, settled, workers, moves, totals]
      properties:
        scheme: { enum: [slots, modulo] }
        epoch: { type: integer }
        slots: { type: integer }
        unowned: { type: integer }
        settled: { type: boolean }
        workers: { type: array, items: { $ref: "#/components/schemas/ShardWorker" } }
        moves: { type: array, items: { $ref: "#/components/schemas/Move" } }
        totals: { $ref: "#/components/schemas/Totals" }
        trouble: { type: string }
    ShardWorker:
      type: object
      required: [id, shard_id, phase, slots]
      properties:
        id: { type: string }
        shard_id: { type: integer }
        phase: { enum: [waiting, active, leaving, done] }
        slots: { type: integer }
    Move:
      type: object
      required: [slot, of, from, to]
      properties:
        slot: { type: integer }
        of: { type: integer }
        from: { type: string }
        to: { type: string }
        step: { enum: [drain, export, import] }
    Totals:
      type: object
      required: [moved, recovered, failed, expired, drain_timeouts]
      properties:
        moved: { type: integer }
        recovered: { type: integer }
        failed: { type: integer }
        expired: { type: integer }
        drain_timeouts: { type: integer }
