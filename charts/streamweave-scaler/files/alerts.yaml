# Prometheus alert rules for StreamWeave Scaler.
# "without (instance, pod)" keeps an alert's clock running when another replica becomes the leader.
groups:
  - name: streamweave-scaler
    rules:
      - alert: StreamWeaveScalerNoData
        expr: max without (instance, pod, cause) (streamweave_scaler_held{cause="no_data"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Pool {{ $labels.pool }} has no data
          description: >-
            A signal is missing, so the pool cannot follow its load. `streamweave-scaler status POOL` names the signal
            and the cause. Mend the source, the query or the sender; meanwhile `scale POOL N --for 1h` sets a safe size.

      - alert: StreamWeaveScalerStuckAtMax
        # The look back bridges single ticks on which the load dips.
        expr: |
          max without (instance, pod, cause) (
            max_over_time(streamweave_scaler_held{cause="max"}[2m])
            or max_over_time(streamweave_scaler_goal_blocked{cause="max"}[2m])
          ) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Pool {{ $labels.pool }} needs more workers than its max
          description: >-
            The backlog is likely to grow. If items_out rose with the workers, raise the pool's max or its providers' caps.
            If it did not, more workers will not help: look at what they wait for.

      - alert: StreamWeaveScalerProviderFailing
        expr: |
          max without (instance, pod, cause) (
            max_over_time(streamweave_scaler_provider_failing[2m])
            or max_over_time(streamweave_scaler_provider_short{cause!="at_capacity"}[2m])
          ) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Provider {{ $labels.provider }} of pool {{ $labels.pool }} is failing
          description: >-
            Calls to it fail, or its workers do not start. `streamweave-scaler status POOL` has the error, and
            `check --live` tries the provider. Look at credentials, quotas and the workers' own logs.

      - alert: StreamWeaveScalerFlapping
        # Counts changes of direction, so one long climb and one long fall are not flapping.
        expr: |
          changes((
            sgn(
              max without (instance, pod) (streamweave_scaler_target_shards)
              - max without (instance, pod) (streamweave_scaler_target_shards offset 1m)
            ) != 0
          )[1h:1m]) >= 12
        labels: { severity: info }
        annotations:
          summary: Pool {{ $labels.pool }} keeps growing and shrinking
          description: >-
            It changed direction 12 times or more in an hour. Lengthen scale_down.stabilization, or widen the gap between
            the policy's thresholds. Download the pool's samples and try the change with `streamweave-scaler replay`.

      - alert: StreamWeaveScalerDrainStuck
        expr: max without (instance, pod) (streamweave_scaler_drain_oldest_seconds > streamweave_scaler_drain_timeout_seconds)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A worker of pool {{ $labels.pool }} is still there after its drain_timeout
          description: >-
            It should have been stopped. In `streamweave-scaler status POOL -o json` it is the worker with the oldest
            drain_since. See whether its provider fails or refuses, and stop it on the platform if need be.

      - alert: StreamWeaveScalerReloadFailed
        expr: min without (instance, pod) (streamweave_scaler_config_last_reload_successful) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The configuration on disk was refused
          description: >-
            The old one is still in force, and a restart may fail. The log and `streamweave-scaler check --config FILE`
            name the mistake. A change to listen or state needs a restart.

      - alert: StreamWeaveScalerNoLeader
        # The look back finds an installation whose replicas have all stopped answering.
        expr: |
          (
            group without (instance, pod) (last_over_time(streamweave_scaler_leader[1h]))
            unless group without (instance, pod) (streamweave_scaler_leader == 1)
          )
          or absent_over_time(streamweave_scaler_leader[1h])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No controller is deciding
          description: >-
            Nothing is being scaled; the workers keep running. See that the controller runs and is scraped. With several
            replicas, see that they reach etcd: `streamweave-scaler status` gives the reason.
