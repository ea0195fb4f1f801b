tests:
  - name: a short outage raises nothing
    steps:
      - line: &down "Mar  4 09:00:00 sw1 812: %LINK-3-UPDOWN: Interface Gi1/0/7, changed state to down"
      - wait: 60s
      - line: &up "Mar  4 09:00:00 sw1 813: %LINK-3-UPDOWN: Interface Gi1/0/7, changed state to up"
      - drain: true
      - expect: []

  - name: a link that stays down raises an alert, whatever other links do
    steps:
      - line: *down
      - lines: |
          Mar  4 09:00:10 sw1 813: %LINK-3-UPDOWN: Interface Gi1/0/70, changed state to up
          Mar  4 09:00:20 sw2 114: %LINK-3-UPDOWN: Interface Gi1/0/7, changed state to up
      - wait: 2m
      - expect: [{ text: "LINK: Gi1/0/7 on sw1 has been down for a minute", at: 61s }]

  - name: flapping raises one alert, and one all-clear
    steps:
      - lines: [*down, *up]
        repeat: 10
        every: 20s
        expect: ["LINK: Gi1/0/7 on sw1 went down 3 times within 5 minutes"]
      - wait: 20m
        expect: ["LINK: Gi1/0/7 on sw1 has not gone down again for 15 minutes"]
