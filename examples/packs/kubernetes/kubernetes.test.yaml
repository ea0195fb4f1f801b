tests:
  - name: three back-offs within ten minutes are a crash loop
    steps:
      - line: &backoff >-
          {"reason": "BackOff", "message": "Back-off restarting failed container api in pod api-7d4b9_shop",
          "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-7d4b9"}}
        repeat: 8
        every: 2m
        expect: [{ text: "KUBERNETES: pod shop/api-7d4b9 is in a crash loop", at: 4m }]
      - wait: 16m
        expect: ["KUBERNETES: pod shop/api-7d4b9 has had no back-off for 15 minutes"]

  - name: pods of one name in two namespaces are counted apart
    steps:
      - lines:
          - *backoff
          - >-
            {"reason": "BackOff", "message": "Back-off restarting failed container api in pod api-7d4b9_test",
            "involvedObject": {"kind": "Pod", "namespace": "test", "name": "api-7d4b9"}}
        repeat: 2
      - expect: []

  - name: an image that cannot be pulled is no crash loop
    steps:
      - line: >-
          {"reason": "BackOff", "message": "Back-off pulling image \"shop/api:9\"",
          "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-7d4b9"}}
        repeat: 5
      - expect: []

  - name: five pods of a namespace that crash, read as records with fields
    settings: { format: json }
    steps:
      - lines:
          - '{"reason": "BackOff", "message": "Back-off restarting failed container", "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-1"}}'
          - '{"reason": "BackOff", "message": "Back-off restarting failed container", "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-2"}}'
          - '{"reason": "BackOff", "message": "Back-off restarting failed container", "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-3"}}'
          - '{"reason": "BackOff", "message": "Back-off restarting failed container", "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-4"}}'
          - '{"reason": "BackOff", "message": "Back-off restarting failed container", "involvedObject": {"kind": "Pod", "namespace": "shop", "name": "api-5"}}'
        every: 1m
        expect: [{ text: "KUBERNETES: 5 pods in shop keep crashing", at: 4m }]
      - wait: 10m
        expect: [{ contains: fewer than 5 pods in shop, at: 601s, status: resolved }]
