# For a Strimzi cluster named my-cluster in this namespace, with a TLS listener on 9093 that takes scram-sha-512,
# and a KafkaUser named secant with that kind of authentication. Strimzi makes both secrets.
kafka:
  brokers: my-cluster-kafka-bootstrap:9093
  tls:
    caSecret: my-cluster-cluster-ca-cert
  sasl:
    mechanism: scram-sha-512
    username: secant
    existingSecret: secant
input:
  topics: [logs]
networkPolicy:
  egress:
    - to:
        - podSelector:
            matchLabels: { strimzi.io/cluster: my-cluster }
      ports:
        - { port: 9093, protocol: TCP }
