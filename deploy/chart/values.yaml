image:
  # Where you have pushed what `./run image` built. There is no public image.
  repository: ""
  # By default, the chart's appVersion, with which `./run image` tags the image too.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The text of flashcast.toml. The chart itself sets the address of the metrics.
config: ""

# Folders on each node. The first keeps models and the history. The second has the sockets and the
# forecasts, for applications on the node; only root can open them.
stateDir: /var/lib/flashcast-pod
runtimeDir: /run/flashcast-pod

metrics:
  port: 9478
  # Listen on the pod's address, with no authentication. A PodMonitor turns this on too.
  expose: false

# These two need the Prometheus operator. Give them the labels that your Prometheus selects
# them by, or it ignores them.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# The daemon reads its memory limit, and fits itself to it. A limit on processor time would delay
# predictions, so it has its own budget, cpu.budget, instead.
resources:
  requests: {cpu: 50m, memory: 256Mi}
  limits: {memory: 1Gi}

securityContext:
  runAsUser: 0
  privileged: false
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
    add: [BPF, PERFMON]
  # containerd's profile lets CAP_BPF call bpf(). If `flashcast doctor` says that yours does not, use Unconfined.
  seccompProfile: {type: RuntimeDefault}
  # SELinux keeps ordinary containers from eBPF and from the node's files.
  seLinuxOptions: {type: spc_t}

nodeSelector: {kubernetes.io/os: linux}
tolerations: [{operator: Exists, effect: NoSchedule}]
affinity: {}
priorityClassName: ""
podAnnotations: {}
