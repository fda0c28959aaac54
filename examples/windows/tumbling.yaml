# Each airport's departures and share of delayed ones, per day.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: tumbling
spec:
  sources:
    - name: departures
      files: { path: departures.csv }
      format: csv
      columns:
        - { name: ts, type: timestamp }
        - { name: origin, type: string }
        - { name: delay, type: int }
      eventTime: { column: ts }
  steps:
    - window:
        tumbling: { size: 1d }
        groupBy: [origin]
        aggregate:
          - count(*) AS flights
          - 100 * count(*) FILTER (WHERE delay > 15) / count(*) AS percent_delayed
  sinks:
    - name: results
      stdout: {}
