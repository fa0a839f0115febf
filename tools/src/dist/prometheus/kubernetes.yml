# Finds the workers, their exporters and the relay of the shipped manifests, ready or not. Merge it into your own file.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: workerbridge
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_part_of, __meta_kubernetes_pod_container_port_name]
        regex: workerbridge;(export-)?metrics
        action: keep
      # An evicted pod stays listed until someone deletes it.
      - source_labels: [__meta_kubernetes_pod_phase]
        regex: Failed|Succeeded
        action: drop
      # An address changes at each restart, and a worker's name does not.
      - source_labels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_name, __meta_kubernetes_pod_container_name]
        separator: /
        target_label: instance
