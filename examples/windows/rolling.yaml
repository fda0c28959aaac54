# Departures that left over half an hour later than their airport's average of the last three hours.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: rolling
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
        rolling: { size: 3h }
        groupBy: [origin]
        aggregate: [avg(delay) AS recent]
    - filter: delay > recent + 30
  sinks:
    - name: results
      stdout: {}
