# A control chart: the mean and spread of each airport's delays, in samples of 25.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: count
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
        count: { size: 25 }
        groupBy: [origin]
        aggregate: [count(*) AS flights, avg(delay) AS mean, stddev(delay) AS spread]
  sinks:
    - name: results
      stdout: {}
