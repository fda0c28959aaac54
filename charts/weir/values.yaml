# The one image that the operator and the workers run. `make image` builds it.
# A job keeps the image that it has until its spec is edited.
image:
  repository: localhost/weir
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One leads and the others stand by. More than one needs servedStore.enabled: false.
replicas: 1

# The namespaces whose StreamJobs are run. Empty means all; with names, the operator has no cluster-wide rights.
watchNamespaces: []

# Checkpoints of jobs without a checkpoints.store of their own are kept on a volume of the operator.
servedStore:
  enabled: true
  size: 20Gi
  # Default: the cluster's default class.
  storageClassName: ""
  # A claim to use instead of making one.
  existingClaim: ""
  # The most that one job may keep there.
  maxJobMiB: 4096

workers:
  # For a job whose podTemplate sets none.
  resources:
    requests: {cpu: 100m, memory: 256Mi}
  # Each job's namespace must hold these.
  imagePullSecrets: []
  # The volume that each worker of a job with an HTTP source gets for its log.
  dataVolume:
    size: 5Gi
    storageClassName: ""
  # A pod that runs but has been out of touch with its coordinator this long is replaced.
  replaceAfter: 1m
  # What a podTemplate may name. An entry that ends in * allows all that start like it.
  allowedVolumeTypes: [configMap, csi, downwardAPI, emptyDir, ephemeral, persistentVolumeClaim, projected, secret]
  allowedImages: []
  allowedServiceAccounts: []
  allowedPriorityClasses: []

# How each kind of lease is renewed: after the share renewAt of its term, moved either way by the share jitter, for at
# least minExtension, and after a failure with waits that double up to maxBackoff.
leases:
  # A term lasts minExtension. A standby waits that long for a leader that has crashed.
  leader: {renewAt: 0.75, jitter: 0.1, minExtension: 30s, maxBackoff: 5s}
  # A worker's hold on its share of a job. It never lasts longer than the 10s after which the share is given away.
  shard: {renewAt: 0.2, jitter: 0.1, minExtension: 1s, maxBackoff: 5s}
  # The active encryption key of a job.
  key: {renewAt: 0.75, jitter: 0.1, minExtension: 30s, maxBackoff: 5s}

# Lets workers be reached only by their own job's pods, and the operator only by workers.
networkPolicy:
  enabled: false
  # NetworkPolicy peers that may scrape metrics. Empty means any.
  metricsFrom: []

# These two need the Prometheus Operator's CRDs.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

# Lets those who may view or edit a namespace do the same with its StreamJobs. Ignored with watchNamespaces.
aggregateRoles: true

logLevel: info
resources:
  requests: {cpu: 100m, memory: 256Mi}
podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
