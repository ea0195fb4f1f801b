tests:
  - name: a burst of server errors raises an alert, and calm an all-clear
    steps:
      - line: &error 'Mar  4 09:00:00 web1 nginx: 192.0.2.44 - - [04/Mar/2025:09:00:00 +0000] "POST /pay HTTP/1.1" 502 157 "-" "curl/8.5"'
        repeat: 10
        every: 2s
        expect: ["WEB: web1 answered 10 requests with a server error within 30 seconds"]
      - wait: 5m
        expect: []
      - wait: 1s
        expect: [{ contains: web1 has recovered }]

  - name: there is no all-clear while errors go on
    steps:
      - line: *error
        repeat: 10
      - line: *error
        repeat: 30
        every: 1m
      - forbid: [{ contains: recovered }]

  - name: a trickle of errors raises nothing
    steps:
      - line: *error
        repeat: 100
        every: 4s
      - expect: []

  - name: a status inside the request is not counted
    steps:
      - line: 'Mar  4 09:00:00 web1 httpd[77]: 192.0.2.44 - - [04/Mar/2025:09:00:00 +0000] "GET /\" 500 1 HTTP/1.1" 200 512'
        repeat: 10
      - expect: []

  - name: a probing client is seen across servers
    steps:
      - lines: |
          Mar  4 09:00:00 web1 nginx: 203.0.113.9 - - [04/Mar/2025:09:00:00 +0000] "GET /.env HTTP/1.1" 404 153
          Mar  4 09:00:00 web2 nginx: 203.0.113.9 - - [04/Mar/2025:09:00:00 +0000] "GET /admin HTTP/1.1" 403 153
        repeat: 10
        every: 1s
      - expect: ["WEB: 203.0.113.9 asked for 20 missing or forbidden pages within a minute"]
