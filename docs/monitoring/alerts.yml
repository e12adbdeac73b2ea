groups:
  - name: flashcast
    rules:
      - alert: FlashcastSlowDrive
        expr: flashcast_slowdown_ratio and flashcast_slow_drive == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.device }} on {{ $labels.instance }} has become slower'
          description: >-
            Each {{ $labels.op }} takes {{ $value | printf "%.1f" }} times as long as it used to
            under the same load.

      - alert: FlashcastTimeLost
        expr: increase(flashcast_episode_lost_seconds_total[10m]) > 5
        labels: {severity: warning}
        annotations:
          summary: 'Processes on {{ $labels.instance }} have lost time on {{ $labels.device }}, to the cause {{ $labels.cause }}'
          description: >-
            They lost {{ $value | printf "%.0f" }} s in ten minutes. `flashcast explain` on that host says who
            caused it, and what to do.

      - alert: FlashcastEpisodeGoesOn
        expr: flashcast_episode_ongoing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'Processes on {{ $labels.instance }} are held up on {{ $labels.device }}, and it does not end'
          description: '`flashcast explain` on that host says why.'

      - alert: FlashcastRequestsFailing
        expr: increase(flashcast_requests_failed_total{op=~"read|write|sync"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.op }} requests fail on {{ $labels.device }} of {{ $labels.instance }}'

      - alert: FlashcastDown
        expr: up{job="flashcast"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'flashcastd on {{ $labels.instance }} does not answer'

      - alert: FlashcastDegraded
        expr: flashcast_device_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.device }} on {{ $labels.instance }} hangs, or cannot be fully traced, learned or saved'
          description: '`flashcast status` on that host says why.'

      - alert: FlashcastDroppingEvents
        expr: rate(flashcast_events_dropped_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The ring buffer of {{ $labels.device }} on {{ $labels.instance }} keeps overrunning'
          description: Raise capture.ring_size, or give the daemon more CPU time.

      - alert: FlashcastBoundsTooLow
        expr: >-
          sum without (op) (rate(flashcast_p99_exceeded_total[15m]))
          / (sum without (op) (rate(flashcast_request_latency_seconds_count[15m])) > 10) > 0.05
        for: 15m
        labels: {severity: info}
        annotations:
          summary: 'Over 5% of requests on {{ $labels.device }} of {{ $labels.instance }} break their p99 bound'

      - alert: FlashcastReloadRefused
        expr: flashcast_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'flashcastd on {{ $labels.instance }} refused its new configuration'
          description: '`flashcastd --check-config` on that host says why.'
