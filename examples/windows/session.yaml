# Spells of trouble: delayed departures less than two hours apart.
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: session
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
    - filter: delay > 15
    - window:
        session: { gap: 2h }
        groupBy: [origin]
        aggregate: [count(*) AS delayed, max(delay) AS worst]
    - filter: delayed >= 3
  sinks:
    - name: results
      stdout: {}
