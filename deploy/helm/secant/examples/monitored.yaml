# JSON records in, alerts out to a webhook, with kube-prometheus-stack and KEDA around it.
kafka:
  brokers: [kafka-0:9092, kafka-1:9092]
input:
  topics: [auth=AUTH]
  topicPatterns: ['apps\..*=APPS']
  format: json
  lineTemplate: "{host} {appname}[{procid}]: {message}"
rules:
  existingConfigMap: sec-rules
stream:
  partitions: 16
  settings:
    evidence: 5
deliver:
  enabled: true
  outputs:
    pager: { type: http, url: "http://pager:9000/hook", resumeRetryCount: -1 }
tracing:
  endpoint: http://collector.monitoring:4318
networkPolicy:
  ingressFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
serviceMonitor:
  enabled: true
  labels: { release: kube-prometheus-stack }
prometheusRule:
  enabled: true
  labels: { release: kube-prometheus-stack }
grafanaDashboard:
  enabled: true
keda:
  enabled: true
  prometheusAddress: http://prometheus-operated.monitoring:9090
