# Name this file under rule_files, and call the job "workerbridge", as kubernetes.yml does.
# The thresholds are starting points.
groups:
  - name: workerbridge
    rules:
      - alert: WorkerBridgeDown
        expr: up{job="workerbridge"} == 0
        # A worker answers nothing while it starts, and the manifests allow that ten minutes.
        for: 11m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: WorkerBridgeUnwatched
        expr: absent(up{job="workerbridge"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The job workerbridge has no targets."

      - alert: WorkerBridgeUnhealthy
        expr: workerbridge_healthy == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is unhealthy. Its /health says why."

      - alert: WorkerBridgeRestarting
        expr: changes(process_start_time_seconds[15m]) > 3 and on (job, instance) workerbridge_build_info
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Read its log."

      - alert: WorkerBridgeBacklogOld
        expr: workerbridge_backlog_age_seconds > 300
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "No controller is collecting the results of {{ $labels.instance }}."

      - alert: WorkerBridgeJournalFilling
        expr: predict_linear(workerbridge_journal_room_bytes[10m], 1800) < 0 and workerbridge_backlog_age_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The journal of {{ $labels.instance }} will be full in half an hour."

      - alert: WorkerBridgeRefusingActions
        expr: increase(workerbridge_refused_actions_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is refusing actions, for lack of heap or of disk."

      - alert: WorkerBridgeErrors
        expr: >-
          sum without (type) (rate(workerbridge_results_total{type="error"}[5m]))
          / sum without (type) (rate(workerbridge_results_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than 5% of the results of {{ $labels.instance }} are errors."

      - alert: WorkerBridgeSlowInference
        expr: histogram_quantile(0.99, rate(workerbridge_latency_seconds_bucket{type="infer"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of the Infers at {{ $labels.instance }} take over a second."

      - alert: WorkerBridgeRunStuck
        expr: workerbridge_running_age_seconds > 300
        labels: {severity: warning}
        annotations:
          summary: "An action at {{ $labels.instance }} has been running for over five minutes. Its log says which."

      - alert: WorkerBridgeFailingEverything
        expr: workerbridge_failures_in_a_row >= 20
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The model at {{ $labels.instance }} fails every action. Its log has the tracebacks."

      - alert: WorkerBridgeSlowDisk
        expr: histogram_quantile(0.9, rate(workerbridge_journal_force_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} takes over a second for an fsync."

      - alert: WorkerBridgePausing
        expr: >-
          sum without (gc) (rate(jvm_gc_collection_seconds_sum[5m])) > 0.1
          and on (job, instance) workerbridge_build_info
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} spends over a tenth of its time collecting garbage. Give it more heap."

      - alert: WorkerBridgeCertificateExpiring
        expr: workerbridge_tls_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than a week left."

      - alert: WorkerBridgeAuthorityExpiring
        expr: workerbridge_tls_authority_expiry_timestamp_seconds - time() < 30 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "An authority that {{ $labels.instance }} trusts has less than 30 days left."

      - alert: WorkerBridgeRenewalFailing
        expr: workerbridge_tls_renewal_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use its new TLS files. Its log says why."

      - alert: WorkerBridgeWorkerAway
        expr: workerbridge_relay_worker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The relay cannot reach {{ $labels.worker }}."

      - alert: WorkerBridgeControllerAway
        expr: max without (worker) (workerbridge_relay_controller_connected) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The relay {{ $labels.instance }} has no controller."

      - alert: WorkerBridgeRelayFailingActions
        expr: increase(workerbridge_relay_own_results_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The relay is failing actions for {{ $labels.worker }}."

      - alert: WorkerBridgeExportBehind
        expr: workerbridge_export_lag_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is over ten minutes behind its journal, and retention may overtake it."

      - alert: WorkerBridgeExportMissed
        expr: >-
          increase(workerbridge_export_missed_results_total[15m]) > 0
          or (workerbridge_export_missed_results_total > 0 unless workerbridge_export_missed_results_total offset 15m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not export some results. The topic and its log say which."
