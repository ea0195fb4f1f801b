# Linux syslog: what --format=syslog reads, and the JSON of rsyslog, syslog-ng, journald, Vector, Fluent Bit and Filebeat.
#
# A log source is a set of programs. Lines of a file have no facility, so that is never asked for.
name: linux-syslog
priority: 20
vars:
  unknown_logsources: skip
transformations:
  - type: nest
    rule_conditions: [{ type: logsource, product: linux }]
    items:
      - type: add_condition
        rule_conditions: [{ type: logsource, service: clamav }]
        conditions: { syslog_sender: [clamd, clamscan, clamdscan, clamonacc, freshclam] }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: cron }]
        conditions: { syslog_sender: [cron, crond, crontab, anacron] }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: guacamole }]
        conditions: { syslog_sender: guacd }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: sshd }]
        conditions: { syslog_sender: [sshd, sshd-session, sshd-auth] }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: sudo }]
        conditions: { syslog_sender: sudo }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: vsftpd }]
        conditions: { syslog_sender: vsftpd }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: auth }]
        conditions:
          syslog_sender:
            [
              sshd,
              sshd-session,
              sshd-auth,
              sudo,
              su,
              login,
              systemd-logind,
              pkexec,
              polkitd,
              cron,
              crond,
              lightdm,
              unix_chkpwd,
              passwd,
              chpasswd,
              chage,
              gpasswd,
              useradd,
              usermod,
              userdel,
              groupadd,
              groupmod,
              groupdel,
            ]
      # The service syslog, and rules that name only the product, are for every program.
      - type: add_condition
        rule_cond_expr: syslog or not (routed or auditd or processes or files or connections)
        rule_conditions:
          syslog: { type: logsource, service: syslog }
          routed: { type: contains_field, field: syslog_sender }
          auditd: { type: logsource, service: auditd }
          processes: { type: logsource, category: process_creation }
          files: { type: logsource, category: file_event }
          connections: { type: logsource, category: network_connection }
        conditions: { syslog_sender: "*" }
      # Windows events in ECS have a process.name too.
      - type: add_condition
        rule_conditions: [{ type: contains_field, field: syslog_sender }]
        conditions: { winlog.channel|exists: true }
        negated: true

      # The program has a field of its own, or is part of a tag or of a whole line, with or without a process ID.
      - type: field_name_mapping
        mapping:
          syslog_sender: [appname, tag_pid.tag, tag_only.tag, line_pid.message, line_only.message]
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [tag_pid.tag] }]
        regex: .+
        replacement: '\g<0>[*'
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [tag_only.tag] }]
        regex: .+
        replacement: '\g<0>:'
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [line_pid.message] }]
        regex: .+
        replacement: '*??:??:??* \g<0>[*]: *'
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [line_only.message] }]
        regex: .+
        replacement: '*??:??:??* \g<0>: *'
      - type: field_name_prefix_mapping
        mapping: { tag_pid.: "", tag_only.: "", line_pid.: "", line_only.: "" }

      # sudo writes its values into the message, as in "alice : TTY=pts/0 ; PWD=/ ; USER=root ; COMMAND=/bin/sh".
      - type: nest
        rule_conditions: [{ type: logsource, service: sudo }, { type: is_sigma_rule }]
        items:
          - type: replace_string
            field_name_conditions: [{ type: include_fields, fields: [TTY] }]
            regex: .+
            replacement: '* TTY=\g<0> ;*'
          - type: replace_string
            field_name_conditions: [{ type: include_fields, fields: [PWD] }]
            regex: .+
            replacement: '* PWD=\g<0> ;*'
          - type: replace_string
            field_name_conditions: [{ type: include_fields, fields: [USER] }]
            regex: .+
            replacement: '* USER=\g<0> ;*'
          - type: replace_string
            field_name_conditions: [{ type: include_fields, fields: [COMMAND] }]
            regex: .+
            replacement: '* COMMAND=\g<0>'
          - type: field_name_mapping
            mapping: { TTY: message, PWD: message, USER: message, COMMAND: message }

      # Your own rules and correlations may use the names of --format=syslog, whatever the shipper calls them.
      - type: field_name_mapping
        mapping:
          appname: [appname, app-name, programname, ident, log.syslog.appname, process.name, SYSLOG_IDENTIFIER, PROGRAM]
          hostname: [hostname, log.syslog.hostname, host.hostname, host.name, _HOSTNAME, HOST, host]
          message: [message, MESSAGE, msg, log]
          procid: [procid, pid, log.syslog.procid, process.pid, _PID, PID]
          tag: [tag, syslogtag]
