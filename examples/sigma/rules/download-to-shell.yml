title: Download piped into a shell
id: 6f0c2d0e-5b1a-4c57-9d0a-3e8a41c7b201
status: stable
description: A script is fetched from the network and run without being stored.
author: The Secant project
tags: [attack.execution, attack.t1059.004]
logsource:
  category: process_creation
  product: linux
detection:
  fetch:
    command|contains: ["curl ", "wget "]
  shell:
    command|re: '\|\s*(ba|da|z)?sh\b'
  own_mirror:
    command|contains: " https://mirror.example.com/"
  condition: fetch and shell and not own_mirror
fields: [host, user, command]
level: high
