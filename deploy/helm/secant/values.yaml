# Needed: kafka.brokers, input.topics, and some rules or Sigma rules. The rest is optional.

# Names the consumer groups and the topics APP.shuffle, APP.state, APP.actions, APP.events and APP.dead-letters.
# Releases that share a Kafka cluster need different ones. Default: the release's name.
appId: ""
nameOverride: ""
fullnameOverride: ""

image:
  # No image is published: build the Dockerfile and push it to your own registry.
  repository: secant
  # Default: the chart's appVersion.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  # Names of secrets.
  pullSecrets: []

kafka:
  # HOST:PORT, several with commas between them, or a list.
  brokers: ""
  tls:
    # Any other value here implies it.
    enabled: false
    # A secret with the PEM certificates to trust in place of the public authorities.
    caSecret: ""
    caKey: ca.crt
    # A secret with the client's certificate and key, for mutual TLS.
    clientSecret: ""
    clientCertKey: tls.crt
    clientKeyKey: tls.key
    serverName: ""
  sasl:
    # plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam. The last takes no user and no secret: name its
    # role in serviceAccount.annotations.
    mechanism: ""
    # The user, or the OAuth client ID.
    username: ""
    # Holds the password or OAuth client secret. For oauthbearer with no tokenUrl, it holds the token.
    existingSecret: ""
    passwordKey: password
    tokenUrl: ""
    tokenScope: ""
    # For aws-msk-iam. Default: the one in the brokers' names.
    awsRegion: ""

input:
  # Each is NAME or NAME=CONTEXT.
  topics: []
  # Each is REGEX or REGEX=CONTEXT.
  topicPatterns: []
  # text, json, logfmt, syslog, docker, cri, avro or a plugin's format.
  format: text
  messageField: ""
  timeField: ""
  lineTemplate: ""
  # The schema of bare Avro records: --set-file input.avroSchema=log.avsc
  avroSchema: ""
  # record or event.
  clock: record
  # Where a new application starts. Later starts go on from its committed offsets.
  fromBeginning: false

# For Avro in Confluent's framing.
schemaRegistry:
  url: ""
  username: ""
  existingSecret: ""
  passwordKey: password
  caSecret: ""
  caKey: ca.crt

# Pods load changed rules by themselves, with no restart.
rules:
  # File name: text. Files are read in the order of their names: --set-file 'rules.files.ssh\.sec=ssh.sec'
  files: {}
  # Or a ConfigMap of your own, whose keys are the file names.
  existingConfigMap: ""
  # Which of the files are rules. Narrow it if there are Perl modules or scripts beside them; all are executable.
  glob: "*"
  # Runs `secant check` before an install or upgrade, which fails on a fault in the rules, the outputs or a setting.
  check: true

# Sigma rules, beside or in place of `rules`. They need an input.format that has fields.
sigma:
  # File name: text, as in --set-file 'sigma.files.whoami\.yml=whoami.yml'. Pods load a change with no restart.
  files: {}
  # Or a ConfigMap of your own, whose keys are the file names.
  existingConfigMap: ""
  # A rule set that is too large for a ConfigMap comes from an image, which must have `cp`. Give each a new tag.
  image:
    reference: ""
    pullPolicy: IfNotPresent
    # The folder in it that holds the rule set.
    folder: /rules
  # Or from any volume that all pods can mount at once, as in { persistentVolumeClaim: { claimName: sigma } }.
  volume: {}
  # The files and folders of that rule set to load. Default: all of it. An absolute path is one in Secant's own image.
  paths: []
  # Pipelines that come with Secant, which are winlogbeat and linux-syslog, or paths as above.
  pipelines: []
  # File name: text. All are used.
  pipelineFiles: {}
  # The least level to load: informational, low, medium, high or critical.
  level: ""
  # Load only the rules that have one of these, as in [stable, test] and [attack.t1059*].
  status: []
  tags: []
  # IDs, names or tags of rules to leave out.
  exclude: []
  # The one of deliver.outputs that alerts go to. Default: the deliver pod's log.
  output: ""

# For inList and lookup. A list is named as its file, less the ending; a file that ends in .csv is a table.
lists:
  # File name: text, as in --set-file 'lists.files.trusted\.txt=trusted.txt'
  files: {}
  # Or a ConfigMap of your own, and those of its keys that are lists.
  existingConfigMap: ""
  keys: []

# The zone of Calendar rules, and of timestamps that name none.
timezone: UTC
# Serves /metrics, the probes and the status page.
port: 9464

statusPage:
  enabled: true
  # Holds the page's token. Default: one that is made at install, and kept over upgrades.
  # Set it if you deploy with `helm template`, which would make a new token each time.
  existingSecret: ""
  tokenKey: token

tracing:
  # An OTLP/HTTP collector, such as http://collector:4318. Set other OTEL_* variables in `env`.
  endpoint: ""

stream:
  # Ignored when KEDA is on.
  replicas: 2
  # Partitions of APP.shuffle and APP.state. It cannot be changed later. Default: Secant's own.
  partitions: null
  # Lets SingleWithScript rules and spawn actions run programs.
  allowExec: false
  # Any other flag of `secant stream`, as in `actionFormat: avro`.
  settings:
    # Lines that led to an alert, for its record and the status page. Each open operation keeps as many; 0 keeps none.
    evidence: 3
    # The least and the most seconds that time waits for the late events of an input partition. Between the two, each
    # partition's delay is learnt. Default: Secant's own, and 60.
    grace: null
    maxDelay: null
  resources:
    requests: { cpu: 250m, memory: 1Gi }
    limits: { memory: 1Gi }
  # The JavaScript heap's share of the memory limit. The rest is for Kafka's buffers and for Perl.
  heapPercent: 70
  env: []
  envFrom: []
  extraVolumes: []
  extraVolumeMounts: []

# Performs the actions. Without it they are only records on APP.actions.
deliver:
  enabled: false
  replicas: 1
  # Lets actions and outputs run programs.
  allowExec: false
  # The sections of outputs.yaml. Helm sorts the outputs by name, so a backup needs `backupFor: NAME`.
  outputs: {}
  routes: []
  templates: {}
  # Any other flag of `secant deliver`.
  settings: {}
  resources:
    requests: { cpu: 50m, memory: 512Mi }
    limits: { memory: 512Mi }
  heapPercent: 70
  env: []
  envFrom: []
  extraVolumes: []
  extraVolumeMounts: []

# These apply to both workloads.
probes:
  startup: { periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 60 }
  liveness: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
  readiness: { periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3 }
terminationGracePeriodSeconds: 60
# How long `helm test` keeps trying. Helm's own --timeout, 300 s by default, must be longer.
testWaitSeconds: 180
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# Pods are spread over these, where the scheduler can. Set topologySpreadConstraints for anything stricter.
spreadOver: [kubernetes.io/hostname, topology.kubernetes.io/zone]
topologySpreadConstraints: []

serviceAccount:
  create: true
  name: ""
  annotations: {}

# Together these meet the restricted Pod Security Standard.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: true
  # Peers that may reach `port`, besides `helm test`. Empty: any. No other port is open.
  ingressFrom: []
  # Egress rules for brokers, the registry and outputs; DNS is added. Empty: egress is not limited.
  egress: []

# These two need the Prometheus operator.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
prometheusRule:
  enabled: false
  labels: {}
  lagRecords: 100000
  # How far the clock may trail the system's. Default: a minute more than twice stream.settings.maxDelay.
  watermarkDelaySeconds: null
  # Names of alerts to leave out.
  disabled: []

# A ConfigMap for Grafana's dashboard sidecar.
grafanaDashboard:
  enabled: false
  labels: { grafana_dashboard: "1" }
  annotations: {}

# Scales the stream workload on its own metrics.
keda:
  enabled: false
  # A Prometheus that scrapes it, such as http://prometheus-operated.monitoring:9090.
  prometheusAddress: ""
  minReplicas: 2
  maxReplicas: 8
  # Targets for each pod: input records not yet read, and the share of its time that it is busy.
  lagRecords: 100000
  busy: 0.7
  # Each change moves state, so scaling down waits this long.
  scaleDownSeconds: 600
  # Triggers of your own, in place of the two above.
  triggers: []
