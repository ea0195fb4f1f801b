settings: { format: json }
tests:
  - name: failures on ten accounts are spraying, however the names are spelt
    steps:
      - lines: &nine
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user1"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user2"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user3"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user4"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user5"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user6"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user7"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user8"}, "source": {"ip": "203.0.113.9"}}'
          - '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "user9"}, "source": {"ip": "203.0.113.9"}}'
        every: 1m
      - line: '{"event": {"category": ["authentication"], "outcome": "failure"}, "user": {"name": "USER1"}, "source": {"ip": "203.0.113.9"}}'
        expect: []
      - line: &ann '{"event": {"category": "authentication", "outcome": "failure"}, "user": {"name": "Ann"}, "source": {"ip": "203.0.113.9"}}'
        expect: ["LOGIN: 203.0.113.9 failed on 10 accounts within 30 minutes"]

  - name: ten accounts over more than half an hour are not
    steps:
      - lines: *nine
        every: 4m
      - line: *ann
        expect: []

  - name: a login that follows five failures
    steps:
      - line: *ann
        repeat: 5
        every: 1m
      - line: &success '{"event": {"category": ["authentication"], "outcome": "success"}, "user": {"name": "ann"}, "source": {"ip": "198.51.100.4"}}'
        expect:
          - text: "LOGIN: ann got in from 198.51.100.4 after 5 failures, the last from 203.0.113.9"
            labels: { severity: critical }

  - name: failures that follow a login, or are too long before it, are no alert
    steps:
      - line: *success
      - line: *ann
        repeat: 5
      - line: *success
        at: 11m
      - expect: []
