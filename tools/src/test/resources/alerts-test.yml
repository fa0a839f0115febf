# For `promtool test rules`. Each rule must fire for the instance "bad", and not for "good".
rule_files: [../../dist/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="workerbridge",instance="bad"}', values: 0x30}
      - {series: 'up{job="workerbridge",instance="good"}', values: 1x29 0}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeDown",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_healthy{instance="bad"}', values: 0x30}
      - {series: 'workerbridge_healthy{instance="good"}', values: 1x29 0}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeUnhealthy",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="bad"}', values: 0+60x30}
      - {series: 'process_start_time_seconds{instance="good"}', values: 0x20 1200x9}
      - {series: 'workerbridge_build_info{instance="bad"}', values: 1x30}
      - {series: 'workerbridge_build_info{instance="good"}', values: 1x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeRestarting",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_backlog_age_seconds{instance="bad"}', values: 0+60x30}
      - {series: 'workerbridge_backlog_age_seconds{instance="good"}', values: 1x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeBacklogOld",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_journal_room_bytes{instance="bad"}', values: 4000-100x30}
      - {series: 'workerbridge_journal_room_bytes{instance="good"}', values: 4000-1x30}
      - {series: 'workerbridge_backlog_age_seconds{instance="bad"}', values: 100x30}
      - {series: 'workerbridge_backlog_age_seconds{instance="good"}', values: 100x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeJournalFilling",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_refused_actions_total{instance="bad"}', values: 0+1x30}
      - {series: 'workerbridge_refused_actions_total{instance="good"}', values: 7x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeRefusingActions",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_results_total{type="error",instance="bad"}', values: 0+10x30}
      - {series: 'workerbridge_results_total{type="error",instance="good"}', values: 0+1x30}
      - {series: 'workerbridge_results_total{type="infer",instance="bad"}', values: 0+100x30}
      - {series: 'workerbridge_results_total{type="infer",instance="good"}', values: 0+100x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeErrors",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="1.0",instance="bad"}', values: 0+95x30}
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="1.0",instance="good"}', values: 0+100x30}
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="2.5",instance="bad"}', values: 0+100x30}
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="2.5",instance="good"}', values: 0+100x30}
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="+Inf",instance="bad"}', values: 0+100x30}
      - {series: 'workerbridge_latency_seconds_bucket{type="infer",le="+Inf",instance="good"}', values: 0+100x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeSlowInference",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_journal_force_seconds_bucket{le="1.0",instance="bad"}', values: 0+50x30}
      - {series: 'workerbridge_journal_force_seconds_bucket{le="1.0",instance="good"}', values: 0+95x30}
      - {series: 'workerbridge_journal_force_seconds_bucket{le="2.5",instance="bad"}', values: 0+100x30}
      - {series: 'workerbridge_journal_force_seconds_bucket{le="2.5",instance="good"}', values: 0+100x30}
      - {series: 'workerbridge_journal_force_seconds_bucket{le="+Inf",instance="bad"}', values: 0+100x30}
      - {series: 'workerbridge_journal_force_seconds_bucket{le="+Inf",instance="good"}', values: 0+100x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeSlowDisk",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'jvm_gc_collection_seconds_sum{gc="Copy",instance="bad"}', values: 0+10x30}
      - {series: 'jvm_gc_collection_seconds_sum{gc="Copy",instance="good"}', values: 0+1x30}
      - {series: 'workerbridge_build_info{instance="bad"}', values: 1x30}
      - {series: 'workerbridge_build_info{instance="good"}', values: 1x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgePausing",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_tls_certificate_expiry_timestamp_seconds{instance="bad"}', values: 500000x30}
      - {series: 'workerbridge_tls_certificate_expiry_timestamp_seconds{instance="good"}', values: 700000x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeCertificateExpiring",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_tls_authority_expiry_timestamp_seconds{instance="bad"}', values: 2000000x30}
      - {series: 'workerbridge_tls_authority_expiry_timestamp_seconds{instance="good"}', values: 3000000x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeAuthorityExpiring",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_tls_renewal_failing{instance="bad"}', values: 1x30}
      - {series: 'workerbridge_tls_renewal_failing{instance="good"}', values: 0x29 1}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeRenewalFailing",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_relay_worker_connected{instance="bad"}', values: 0x30}
      - {series: 'workerbridge_relay_worker_connected{instance="good"}', values: 1x29 0}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeWorkerAway",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_export_lag_seconds{instance="bad"}', values: 0+60x30}
      - {series: 'workerbridge_export_lag_seconds{instance="good"}', values: 5x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeExportBehind",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_export_missed_results_total{instance="bad"}', values: 0x25 9x4}
      - {series: 'workerbridge_export_missed_results_total{instance="good"}', values: 9x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeExportMissed",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_export_missed_results_total{instance="bad"}', values: _x25 500x5}
      - {series: 'workerbridge_export_missed_results_total{instance="good"}', values: _x25 0x5}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeExportMissed",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_relay_controller_connected{instance="bad"}', values: 0x30}
      - {series: 'workerbridge_relay_controller_connected{instance="good"}', values: 1x29 0}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeControllerAway",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_relay_own_results_total{instance="bad"}', values: 0+1x30}
      - {series: 'workerbridge_relay_own_results_total{instance="good"}', values: 7x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeRelayFailingActions",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'up{job="workerbridge"}', values: 1x10 stale}
    promql_expr_test:
      - expr: count(ALERTS{alertname="WorkerBridgeUnwatched"})
        eval_time: 10m
        exp_samples: []
      - expr: count(ALERTS{alertname="WorkerBridgeUnwatched",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_running_age_seconds{instance="bad"}', values: 0+60x30}
      - {series: 'workerbridge_running_age_seconds{instance="good"}', values: 20x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeRunStuck",alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'workerbridge_failures_in_a_row{instance="bad"}', values: 0+10x30}
      - {series: 'workerbridge_failures_in_a_row{instance="good"}', values: 0 3 0x26 40 0}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="WorkerBridgeFailingEverything",alertstate="firing"})
        eval_time: 29m
        exp_samples: [{labels: '{instance="bad"}', value: 1}]
