tests:
  - name: steady heartbeats raise nothing
    steps:
      - line: &beat "Mar  4 09:00:00 db1 heartbeat: alive"
        repeat: 60
        every: 1m
      - expect: []

  - name: silence raises one alert, and the next heartbeat one all-clear
    steps:
      - line: *beat
      - wait: 1d
        expect: [{ text: "HEARTBEAT: db1 has been silent for 3 minutes", at: 181s }]
      - line: *beat
        repeat: 2
        expect: ["HEARTBEAT: db1 is back"]

  - name: one host's heartbeat does not stand for another's
    steps:
      - line: *beat
      - line: "Mar  4 09:00:00 db2 heartbeat[4410]: alive"
        repeat: 5
        every: 1m
      - expect: [{ contains: db1 has been silent }]
