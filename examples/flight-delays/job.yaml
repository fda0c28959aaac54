# Departures and delays per airport and hour, over 3 million real flights. `node prepare.js` writes the input.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: flight-delays
spec:
  replicas: 2
  sources:
    - name: flights
      files: { path: data/*.ndjson }
      format: json
      columns:
        - { name: ts, type: timestamp }
        - { name: origin, type: string }
        - { name: destination, type: string }
        - { name: delay, type: int }
      eventTime: { column: ts, maxOutOfOrderness: 5m }
  steps:
    - filter: delay IS NOT NULL
    - name: hourly
      window:
        tumbling: { size: 1h }
        groupBy: [origin]
        aggregate:
          - count(*) AS flights
          - avg(delay) AS avg_delay
          - max(delay) AS worst_delay
  sinks:
    - name: results
      files: { path: out/results }
    - name: late
      from: hourly.late
      files: { path: out/late }
  checkpoints: { interval: 10s }
