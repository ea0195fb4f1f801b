settings: { format: json }
tests:
  - name: more than 5% of errors fire once, and resolve when good requests thin them out
    steps:
      - line: &good '{"service": {"name": "pay"}, "http": {"status": 200}, "duration_ms": 40}'
        repeat: 94
      - line: &bad '{"service": {"name": "pay"}, "http": {"status": 502}, "duration_ms": 3}'
        repeat: 8
        expect:
          - text: "SERVICE: pay failed 6 of 100 requests within 5 minutes"
            labels: { severity: critical, service: pay }
      - line: *good
        repeat: 57
        expect: []
      - line: *good
        expect: [{ contains: pay no longer fails, status: resolved }]

  - name: a few requests that all fail are no ratio yet
    steps:
      - line: *bad
        repeat: 99
      - expect: []

  - name: services are counted apart, and a status in quotes counts too
    steps:
      - line: *good
        repeat: 5000
      - line: '{"service.name": "mail", "http.status": "503"}'
        repeat: 100
      - expect: ["SERVICE: mail failed 100 of 100 requests within 5 minutes"]

  - name: one slow request in 200 is no slow service, but three are, until they leave the window
    steps:
      - line: *good
        repeat: 199
      - line: &slow '{"service": {"name": "pay"}, "http": {"status": 200}, "duration_ms": 9000}'
        expect: []
      - line: *slow
        repeat: 2
        expect: [{ matches: "99th percentile of pay is 8\\d{3} ms", labels: { severity: warning } }]
      - wait: 6m
        expect: [{ text: "SERVICE: pay is no longer slow", at: 301s, status: resolved }]
