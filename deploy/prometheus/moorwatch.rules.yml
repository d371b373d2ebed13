groups:
  - name: moorwatch-moorings
    rules:
      # Each looks back, so that a failed scrape does not read as an alarm's end.
      - alert: MooringLineParted
        expr: >-
          moorwatch_alarm{alarm=~"line[0-9]+_parted|watch_circle"}
          or (last_over_time(moorwatch_alarm{alarm=~"line[0-9]+_parted|watch_circle"}[1d]) and on (job, instance) up == 0)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.asset }} may be off station: {{ $labels.alarm }}"
      - alert: MooringAlarm
        expr: >-
          moorwatch_alarm{alarm!~"line[0-9]+_parted|watch_circle"}
          or (last_over_time(moorwatch_alarm{alarm!~"line[0-9]+_parted|watch_circle"}[1d]) and on (job, instance) up == 0)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.asset }} has the alarm {{ $labels.alarm }}"
      - alert: MooringAlarmUnattended
        expr: moorwatch_alarm_unattended
        for: 4h
        labels: {severity: critical}
        annotations:
          summary: "Nobody has acknowledged {{ $labels.alarm }} of {{ $labels.asset }}"
      - alert: MooringFatigue
        expr: moorwatch_fatigue_used_ratio{statistic="high"} > 0.2
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.asset }} {{ $labels.line }} may have used a fifth of its fatigue life"

  # While one of these fires, no news is not good news.
  - name: moorwatch-watch
    rules:
      - alert: MoorwatchPlatformTrouble
        expr: moorwatch_trouble == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.asset }} is not fully watched: {{ $labels.trouble }}"
      - alert: MoorwatchCollectorStopped
        expr: time() - moorwatch_collector_heartbeat_timestamp_seconds > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The collector does not hear its broker, so no new alarm is shown"
      - alert: MoorwatchServeDown
        expr: up{job="moorwatch"} == 0 or absent(up{job="moorwatch"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "moorwatch serve does not answer, or cannot read its database"
      - alert: MoorwatchWebhookStuck
        expr: moorwatch_webhook_backlog > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The webhook does not accept alarm changes"
      - alert: MoorwatchMessagesSetAside
        expr: increase(moorwatch_set_aside_total[1h]) > 0
        labels: {severity: info}
        annotations:
          summary: "Unusable messages arrived: see moorwatch dump --set-aside"
