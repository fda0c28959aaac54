# Departures so far today, every six hours.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: cumulating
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
        cumulating: { size: 1d, step: 6h }
        aggregate: [count(*) AS so_far]
  sinks:
    - name: results
      stdout: {}
