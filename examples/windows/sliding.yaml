# Every hour: the airport with the most minutes of delay in the last six.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: sliding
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
    - filter: delay > 0
    - window:
        sliding: { size: 6h, slide: 1h }
        groupBy: [origin]
        aggregate: [sum(delay) AS minutes]
    - top: { limit: 1, orderBy: [minutes DESC] }
  sinks:
    - name: results
      stdout: {}
