rule_files: [../../docs/monitoring/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'flashcast_slow_drive{instance="a",device="sda",op="read"}', values: 0 0 1 1 1 1}
      - {series: 'flashcast_slowdown_ratio{instance="a",device="sda",op="read"}', values: 1 1 2 2 2 2}
      - {series: 'flashcast_slow_drive{instance="a",device="sdb",op="read"}', values: 0x5}
      - {series: 'flashcast_slowdown_ratio{instance="a",device="sdb",op="read"}', values: 1x5}
    alert_rule_test:
      - {eval_time: 3m, alertname: FlashcastSlowDrive, exp_alerts: []}
      - eval_time: 5m
        alertname: FlashcastSlowDrive
        exp_alerts:
          - exp_labels: {instance: a, device: sda, op: read, severity: warning}
            exp_annotations:
              summary: sda on a has become slower
              description: Each read takes 2.0 times as long as it used to under the same load.
