# For a Strimzi cluster named my-cluster in this namespace, with a listener on 9093 that takes tls authentication,
# and a KafkaUser named secant with that kind of authentication. Strimzi makes both secrets.
kafka:
  brokers: my-cluster-kafka-bootstrap:9093
  tls:
    caSecret: my-cluster-cluster-ca-cert
    clientSecret: secant
    clientCertKey: user.crt
    clientKeyKey: user.key
input:
  topics: [logs]
