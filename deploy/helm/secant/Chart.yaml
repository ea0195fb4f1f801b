apiVersion: v2
name: secant
description: Runs SEC rule files on Kafka topics, with the alerts that one SEC process would raise
type: application
version: 0.3.0
appVersion: "0.3.0"
keywords: [sec, logs, correlation, kafka, alerting]
