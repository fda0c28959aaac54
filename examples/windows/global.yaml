# Each airport's figures for the whole file.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: global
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
        global: {}
        groupBy: [origin]
        aggregate: [count(*) AS flights, max(delay) AS worst, last(delay) AS latest]
  sinks:
    - name: results
      stdout: {}
