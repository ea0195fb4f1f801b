plugins: subnet.ts
tests:
  - name: an address inside a network is reported once
    steps:
      - lines: |
          connection from 203.0.113.63:40112
          connection from 203.0.113.63:40114
          12:30:45 relay 192.0.2.1 forwards for [2001:db8:bad:1::7]:443
      - expect:
          - 203.0.113.63 is in a blocked network
          - 2001:db8:bad:1::7 is in a blocked network

  - name: an address outside them is not
    steps:
      - lines: |
          connection from 203.0.113.64
          connection from 2001:db8:bae::7
          firmware 1.203.0.113.9
      - expect: []
