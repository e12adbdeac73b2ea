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
  - interval: 1m
    input_series:
      - {series: 'flashcast_episode_lost_seconds_total{instance="a",device="sda",cause="load"}', values: 0x11 9x15}
      - {series: 'flashcast_episode_lost_seconds_total{instance="a",device="sda",cause="stall"}', values: 0+0.2x26}
      - {series: 'flashcast_episode_ongoing{instance="a",device="sda"}', values: 0 1 1 0 1 1 1}
    alert_rule_test:
      - {eval_time: 11m, alertname: FlashcastTimeLost, exp_alerts: []}
      - eval_time: 13m
        alertname: FlashcastTimeLost
        exp_alerts:
          - exp_labels: {instance: a, device: sda, cause: load, severity: warning}
            exp_annotations:
              summary: Processes on a have lost time on sda, to the cause load
              description: They lost 9 s in ten minutes. `flashcast explain` on that host says who caused it, and what to do.
      - {eval_time: 24m, alertname: FlashcastTimeLost, exp_alerts: []}
      - {eval_time: 2m, alertname: FlashcastEpisodeGoesOn, exp_alerts: []}
      - eval_time: 6m
        alertname: FlashcastEpisodeGoesOn
        exp_alerts:
          - exp_labels: {instance: a, device: sda, severity: critical}
            exp_annotations:
              summary: Processes on a are held up on sda, and it does not end
              description: '`flashcast explain` on that host says why.'
