groups:
  - name: weir
    rules:
      - alert: WeirNoLeader
        expr: absent(weir_operator_leader == 1)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No Weir operator leads, so no job is running.
      - alert: WeirJobFailed
        expr: weir_job_phase{phase="Failed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.streamjob }} has stopped and needs a person."
      - alert: WeirJobNotReady
        expr: weir_job_ready == 0 unless on (namespace, streamjob) weir_job_phase{phase=~"Suspended|Failed"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.streamjob }} is not ready; its Ready condition says why."
      - alert: WeirCheckpointsStalled
        expr: |
          time() - weir_checkpoint_timestamp_seconds > 3 * weir_checkpoint_interval_seconds + 120
          and on (namespace, streamjob) (rate(weir_rows_in_total[2m]) > 0 or weir_job_failures > 0)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.streamjob }} commits no checkpoint, and so no output."
      - alert: WeirFallingBehind
        expr: deriv(weir_source_lag[10m]) > 0 and weir_source_lag > 1.2 * (weir_source_lag offset 10m) + 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Input reaches {{ $labels.namespace }}/{{ $labels.streamjob }} faster than it is read."
      - alert: WeirWatermarkStalled
        expr: |
          changes(weir_source_watermark_timestamp_seconds[10m]) == 0
          and on (namespace, streamjob, source)
          label_replace(rate(weir_rows_out_total[5m]) > 0, "source", "$1", "step", "(.*)")
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.streamjob }} reads rows but closes no window; see status.laggard."
      - alert: WeirLateRows
        expr: rate(weir_late_rows_total[10m]) > 0.01 * rate(weir_rows_in_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of rows are late at {{ $labels.step }} of {{ $labels.namespace }}/{{ $labels.streamjob }}."
      - alert: WeirBadRows
        expr: rate(weir_bad_rows_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Bad rows keep coming at {{ $labels.step }} of {{ $labels.namespace }}/{{ $labels.streamjob }}."
