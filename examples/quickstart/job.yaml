# Counts generated auction bids by channel, every five seconds. It needs no data and no other service.
#   weir run examples/quickstart/job.yaml
#   kubectl apply -f examples/quickstart && kubectl logs --follow quickstart-worker-0
apiVersion: weir.dev/v1alpha1
kind: StreamJob
metadata:
  name: quickstart
spec:
  replicas: 1
  sources:
    - name: bids
      generator: { events: bid, eventsPerSecond: 1000 }
  steps:
    - filter: channel NOT LIKE 'channel-%'
    - name: by_channel
      window:
        tumbling: { size: 5s }
        groupBy: [channel]
        aggregate:
          - count(*) AS bids
          - max(price) AS highest
  sinks:
    - name: results
      stdout: {}
  checkpoints: { interval: 5s }
