title: Failed login
name: failed_login
status: stable
author: The Secant project
logsource:
  category: authentication
detection:
  selection:
    action: login
    outcome: failure
  condition: selection
level: informational
---
title: Successful login
name: successful_login
status: stable
author: The Secant project
logsource:
  category: authentication
detection:
  selection:
    action: login
    outcome: success
  condition: selection
level: informational
---
title: One address tries many accounts
name: password_spraying
status: stable
author: The Secant project
tags: [attack.credential-access, attack.t1110.003]
correlation:
  type: value_count
  rules: [failed_login]
  group-by: [source.ip]
  timespan: 5m
  condition:
    field: user
    gte: 4
level: medium
---
title: Password guessing
name: password_guessing
status: stable
author: The Secant project
tags: [attack.credential-access, attack.t1110.001]
correlation:
  type: event_count
  rules: [failed_login]
  group-by: [user]
  timespan: 1m
  condition:
    gte: 3
level: low
---
title: Login after password guessing
name: guessed_password
status: stable
author: The Secant project
tags: [attack.initial-access, attack.t1078]
correlation:
  type: temporal_ordered
  rules: [password_guessing, successful_login]
  group-by: [user]
  timespan: 10m
level: critical
