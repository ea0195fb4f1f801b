tests:
  - name: five failures within a minute raise one alert
    steps:
      - line: &failure "Mar  4 09:00:00 gate sshd[811]: Failed password for root from 203.0.113.9 port 40112 ssh2"
        repeat: 4
        every: 10s
        expect: []
      - line: *failure
        repeat: 20
        expect: ["SSH: 5 failed logins from 203.0.113.9 within a minute"]

  - name: slow failures raise none
    steps:
      - line: *failure
        repeat: 20
        every: 16s
      - drain: true
      - expect: []

  - name: addresses are counted apart
    steps:
      - lines:
          - *failure
          - "Mar  4 09:00:00 gate sshd-session[812]: Failed password for root from 2001:db8::7 port 40113 ssh2"
        repeat: 4
      - expect: []

  - name: a user name cannot blame another address
    steps:
      - line: "Mar  4 09:00:00 gate sshd[811]: Failed password for invalid user x from 192.0.2.1 port 22 ssh2 from 203.0.113.9 port 40112 ssh2"
        repeat: 5
      - expect: [{ contains: from 203.0.113.9 }]

  - name: a login is a break-in for an hour after guessing
    steps:
      - line: &login "Mar  4 09:00:00 db1 sshd[902]: Accepted password for deploy from 203.0.113.9 port 40131 ssh2"
        expect: []
      - line: *failure
        repeat: 5
      - line: *login
        at: 1h
      - expect:
          - rule: ssh-guessing
          - "SSH: 203.0.113.9 logged in to db1 as deploy after guessing passwords"
      - wait: 1s
        contexts: { SSH_SUSPECT_203.0.113.9: false }
      - line: *login
        expect: []

  - name: a slow scan for account names is seen
    steps:
      - line: "2025-03-04T09:00:00.120+00:00 gate sshd[811]: Invalid user oracle from 198.51.100.23 port 51022"
        repeat: 10
        every: 5m
      - expect: [{ rule: ssh-name-scan, at: 45m }]
