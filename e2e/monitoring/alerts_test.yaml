# For `promtool test rules`. Each alert has a case that fires it, beside a near miss that must not.
rule_files: [../../charts/streamweave-scaler/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: no data, across a change of leader
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_held{instance="a", pool="blind", cause="no_data"}', values: 1x2 stale }
      - { series: 'streamweave_scaler_held{instance="b", pool="blind", cause="no_data"}', values: _ _ _ 1x9 }
      - { series: 'streamweave_scaler_held{instance="a", pool="blip", cause="no_data"}', values: 1x2 stale }
      - { series: 'streamweave_scaler_held{instance="a", pool="paused", cause="paused"}', values: 1x9 }
    promql_expr_test:
      - expr: count by (pool) (ALERTS{alertname="StreamWeaveScalerNoData", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{pool="blind"}', value: 1 }]

  - name: stuck at max
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_held{pool="full", cause="max"}', values: 1x7 stale 1x15 }
      - { series: 'streamweave_scaler_goal_blocked{pool="late", cause="max"}', values: 1x20 }
      - { series: 'streamweave_scaler_held{pool="burst", cause="max"}', values: 1x5 stale }
      - { series: 'streamweave_scaler_held{pool="idle", cause="min"}', values: 1x20 }
    promql_expr_test:
      - expr: count by (pool) (ALERTS{alertname="StreamWeaveScalerStuckAtMax", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{ labels: '{pool="full"}', value: 1 }, { labels: '{pool="late"}', value: 1 }]

  - name: a failing provider
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_provider_failing{pool="p", provider="down"}', values: 1x15 }
      - { series: 'streamweave_scaler_provider_failing{pool="p", provider="blip"}', values: 1 0x15 }
      - { series: 'streamweave_scaler_provider_failing{pool="p", provider="crashing"}', values: 0x15 }
      - { series: 'streamweave_scaler_provider_short{pool="p", provider="crashing", cause="failed_starts"}', values: 1x15 }
      - { series: 'streamweave_scaler_provider_short{pool="p", provider="full", cause="at_capacity"}', values: 1x15 }
    promql_expr_test:
      - expr: count by (provider) (ALERTS{alertname="StreamWeaveScalerProviderFailing", alertstate="firing"})
        eval_time: 11m
        exp_samples: [{ labels: '{provider="down"}', value: 1 }, { labels: '{provider="crashing"}', value: 1 }]

  - name: flapping
    interval: 2m
    input_series:
      - { series: 'streamweave_scaler_target_shards{pool="restless"}', values: 2 2 5 5 2 2 5 5 2 2 5 5 2 2 5 5 2 2 5 5 2 2 5 5 2 2 5 5 2 2 5 }
      - { series: 'streamweave_scaler_target_shards{pool="one wave"}', values: 1+1x15 15-1x14 }
    promql_expr_test:
      - expr: count by (pool) (ALERTS{alertname="StreamWeaveScalerFlapping", alertstate="firing"})
        eval_time: 1h
        exp_samples: [{ labels: '{pool="restless"}', value: 1 }]

  - name: a stuck drain
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_drain_oldest_seconds{pool="stuck"}', values: 0+60x10 }
      - { series: 'streamweave_scaler_drain_timeout_seconds{pool="stuck"}', values: 60x10 }
      - { series: 'streamweave_scaler_drain_oldest_seconds{pool="patient"}', values: 0+60x10 }
      - { series: 'streamweave_scaler_drain_timeout_seconds{pool="patient"}', values: 3600x10 }
    promql_expr_test:
      - expr: count by (pool) (ALERTS{alertname="StreamWeaveScalerDrainStuck", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{ labels: '{pool="stuck"}', value: 1 }]

  - name: a failed reload on one replica
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_config_last_reload_successful{job="wrong", instance="a"}', values: 1x9 }
      - { series: 'streamweave_scaler_config_last_reload_successful{job="wrong", instance="b"}', values: 0x9 }
      - { series: 'streamweave_scaler_config_last_reload_successful{job="mended", instance="c"}', values: 0 0 1x9 }
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertname="StreamWeaveScalerReloadFailed", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{job="wrong"}', value: 1 }]

  - name: no leader
    interval: 1m
    input_series:
      - { series: 'streamweave_scaler_leader{job="leaderless", instance="a"}', values: 1 0x9 }
      - { series: 'streamweave_scaler_leader{job="leaderless", instance="b"}', values: 0x9 }
      - { series: 'streamweave_scaler_leader{job="gone", instance="c"}', values: 1 stale }
      - { series: 'streamweave_scaler_leader{job="failover", instance="d"}', values: 1 1 stale }
      - { series: 'streamweave_scaler_leader{job="failover", instance="e"}', values: 0 0 0 1x9 }
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertname="StreamWeaveScalerNoLeader", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{ labels: '{job="leaderless"}', value: 1 }, { labels: '{job="gone"}', value: 1 }]

  - name: nothing is scraped
    interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{ labels: '{alertname="StreamWeaveScalerNoLeader"}', value: 1 }]
