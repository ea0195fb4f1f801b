# Sysmon and Windows events as Winlogbeat ships them.
#
# Winlogbeat 7 gives many fields their ECS names on the host. Winlogbeat 8 leaves that to Elasticsearch, so its events
# reach Kafka with every field under winlog.event_data. A rule is given both names, and so matches either.
name: winlogbeat
priority: 20
vars:
  unknown_logsources: skip
transformations:
  - type: nest
    rule_conditions: [{ type: logsource, product: windows }]
    items:
      # Winlogbeat leaves out an empty value, and its modules a dash too.
      - type: map_string
        mapping: { "": ["", null], "-": ["-", null] }

      # Log sources: Sysmon.
      - type: add_condition
        rule_conditions: [{ type: logsource, service: sysmon }]
        conditions: { winlog.channel: &sysmon Microsoft-Windows-Sysmon/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: process_creation }]
        conditions: { event.code: 1, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_change }]
        conditions: { event.code: 2, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: network_connection }]
        conditions: { event.code: 3, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: sysmon_status }]
        conditions: { event.code: [4, 16], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: process_termination }]
        conditions: { event.code: 5, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: driver_load }]
        conditions: { event.code: 6, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: image_load }]
        conditions: { event.code: 7, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: create_remote_thread }]
        conditions: { event.code: 8, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: raw_access_thread }]
        conditions: { event.code: 9, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: process_access }]
        conditions: { event.code: 10, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_event }]
        conditions: { event.code: 11, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: registry_event }]
        conditions: { event.code: [12, 13, 14], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: registry_add }]
        conditions: { event.code: 12, EventType: CreateKey, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: registry_delete }]
        conditions: { event.code: 12, EventType: [DeleteKey, DeleteValue], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: registry_set }]
        conditions: { event.code: 13, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: registry_rename }]
        conditions: { event.code: 14, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: create_stream_hash }]
        conditions: { event.code: 15, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: pipe_created }]
        conditions: { event.code: [17, 18], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: wmi_event }]
        conditions: { event.code: [19, 20, 21], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: dns_query }]
        conditions: { event.code: 22, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_delete }]
        conditions: { event.code: [23, 26], winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: clipboard_capture }]
        conditions: { event.code: 24, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: process_tampering }]
        conditions: { event.code: 25, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_delete_detected }]
        conditions: { event.code: 26, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_block_executable }]
        conditions: { event.code: 27, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_block_shredding }]
        conditions: { event.code: 28, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: file_executable_detected }]
        conditions: { event.code: 29, winlog.channel: *sysmon }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: sysmon_error }]
        conditions: { event.code: 255, winlog.channel: *sysmon }

      # Log sources: PowerShell.
      - type: add_condition
        rule_conditions: [{ type: logsource, category: ps_module }]
        conditions:
          event.code: 4103
          winlog.channel: &powershell [Microsoft-Windows-PowerShell/Operational, PowerShellCore/Operational]
      - type: add_condition
        rule_conditions: [{ type: logsource, category: ps_script }]
        conditions: { event.code: 4104, winlog.channel: *powershell }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: ps_classic_start }]
        conditions: { event.code: 400, winlog.channel: Windows PowerShell }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: ps_classic_provider_start }]
        conditions: { event.code: 600, winlog.channel: Windows PowerShell }
      - type: add_condition
        rule_conditions: [{ type: logsource, category: ps_classic_script }]
        conditions: { event.code: 800, winlog.channel: Windows PowerShell }

      # Log sources: the other channels.
      - type: add_condition
        rule_conditions: [{ type: logsource, service: application }]
        conditions: { winlog.channel: Application }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: applocker }]
        conditions:
          winlog.channel:
            - Microsoft-Windows-AppLocker/EXE and DLL
            - Microsoft-Windows-AppLocker/MSI and Script
            - Microsoft-Windows-AppLocker/Packaged app-Deployment
            - Microsoft-Windows-AppLocker/Packaged app-Execution
      - type: add_condition
        rule_conditions: [{ type: logsource, service: appmodel-runtime }]
        conditions: { winlog.channel: Microsoft-Windows-AppModel-Runtime/Admin }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: appxdeployment-server }]
        conditions: { winlog.channel: Microsoft-Windows-AppXDeploymentServer/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: appxpackaging-om }]
        conditions: { winlog.channel: Microsoft-Windows-AppxPackaging/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: bitlocker }]
        conditions: { winlog.channel: Microsoft-Windows-BitLocker/BitLocker Management }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: bits-client }]
        conditions: { winlog.channel: Microsoft-Windows-Bits-Client/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: capi2 }]
        conditions: { winlog.channel: Microsoft-Windows-CAPI2/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: certificateservicesclient-lifecycle-system }]
        conditions: { winlog.channel: Microsoft-Windows-CertificateServicesClient-Lifecycle-System/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: codeintegrity-operational }]
        conditions: { winlog.channel: Microsoft-Windows-CodeIntegrity/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: dhcp }]
        conditions: { winlog.channel: Microsoft-Windows-DHCP-Server/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: diagnosis-scripted }]
        conditions: { winlog.channel: Microsoft-Windows-Diagnosis-Scripted/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: dns-client }]
        conditions:
          winlog.channel:
            - Microsoft-Windows-DNS-Client/Operational
            - Microsoft-Windows-DNS Client Events/Operational
      - type: add_condition
        rule_conditions: [{ type: logsource, service: dns-server }]
        conditions: { winlog.channel: DNS Server }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: dns-server-analytic }]
        conditions:
          winlog.channel:
            - Microsoft-Windows-DNSServer/Analytical
            - Microsoft-Windows-DNS-Server/Analytical
      - type: add_condition
        rule_conditions: [{ type: logsource, service: dns-server-audit }]
        conditions:
          winlog.channel:
            - Microsoft-Windows-DNSServer/Audit
            - Microsoft-Windows-DNS-Server/Audit
      - type: add_condition
        rule_conditions: [{ type: logsource, service: driver-framework }]
        conditions: { winlog.channel: Microsoft-Windows-DriverFrameworks-UserMode/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: firewall-as }]
        conditions: { winlog.channel: Microsoft-Windows-Windows Firewall With Advanced Security/Firewall }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: iis-configuration }]
        conditions: { winlog.channel: Microsoft-IIS-Configuration/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: ldap }]
        conditions: { winlog.channel: Microsoft-Windows-LDAP-Client/Debug }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: lsa-server }]
        conditions: { winlog.channel: Microsoft-Windows-LSA/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: microsoft-servicebus-client }]
        conditions: { winlog.channel: Microsoft-ServiceBus-Client* }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: msexchange-management }]
        conditions: { winlog.channel: MSExchange Management }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: ntlm }]
        conditions: { winlog.channel: Microsoft-Windows-NTLM/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: openssh }]
        conditions: { winlog.channel: OpenSSH/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: powershell }]
        conditions: { winlog.channel: *powershell }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: powershell-classic }]
        conditions: { winlog.channel: Windows PowerShell }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: printservice-admin }]
        conditions: { winlog.channel: Microsoft-Windows-PrintService/Admin }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: printservice-operational }]
        conditions: { winlog.channel: Microsoft-Windows-PrintService/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: security }]
        conditions: { winlog.channel: Security }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: security-mitigations }]
        conditions: { winlog.channel: Microsoft-Windows-Security-Mitigations/* }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: shell-core }]
        conditions: { winlog.channel: Microsoft-Windows-Shell-Core/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: smbclient-connectivity }]
        conditions: { winlog.channel: Microsoft-Windows-SmbClient/Connectivity }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: smbclient-security }]
        conditions: { winlog.channel: Microsoft-Windows-SmbClient/Security }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: smbserver-connectivity }]
        conditions: { winlog.channel: Microsoft-Windows-SMBServer/Connectivity }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: system }]
        conditions: { winlog.channel: System }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: taskscheduler }]
        conditions: { winlog.channel: Microsoft-Windows-TaskScheduler/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: terminalservices-localsessionmanager }]
        conditions: { winlog.channel: Microsoft-Windows-TerminalServices-LocalSessionManager/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: vhdmp }]
        conditions:
          winlog.channel:
            - Microsoft-Windows-VHDMP/Operational
            - Microsoft-Windows-VHDMP-Operational
      - type: add_condition
        rule_conditions: [{ type: logsource, service: windefend }]
        conditions: { winlog.channel: Microsoft-Windows-Windows Defender/Operational }
      - type: add_condition
        rule_conditions: [{ type: logsource, service: wmi }]
        conditions: { winlog.channel: Microsoft-Windows-WMI-Activity/Operational }
      # A rule that names only the product is for every channel.
      - type: add_condition
        rule_conditions: [{ type: contains_field, field: winlog.channel }]
        rule_cond_not: true
        conditions: { winlog.channel: "*" }

      # Fields whose name depends on the log source.
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, category: image_load }]
        mapping:
          OriginalFileName: [file.pe.original_file_name, winlog.event_data.OriginalFileName]
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, category: process_tampering }]
        mapping:
          Type: [message, winlog.event_data.Type]
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, category: ps_script }]
        mapping:
          Path: [file.path, winlog.event_data.Path]
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, category: ps_module }]
        mapping:
          ContextInfo: [process.command_line, powershell.command.name, file.path, winlog.event_data.ContextInfo]
          Payload: [powershell.command.invocation_details.value, winlog.event_data.Payload]
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, service: security }]
        mapping:
          ClientAddress: [source.ip, winlog.event_data.ClientAddress]
          ClientName: [source.domain, winlog.event_data.ClientName]
          IpAddress: [source.ip, winlog.event_data.IpAddress]
          IpPort: [source.port, winlog.event_data.IpPort]
          NewProcessName: [process.executable, winlog.event_data.NewProcessName]
          ParentProcessName: [process.parent.executable, winlog.event_data.ParentProcessName]
          ProcessName: [process.executable, winlog.event_data.ProcessName]
          WorkstationName: [source.domain, winlog.event_data.WorkstationName]
          # Windows writes it in hexadecimal, and in event 4688 it is the parent's.
          ProcessId: winlog.event_data.ProcessId
      # On older Windows, the values of a crash report have no names.
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, service: application }]
        mapping:
          AppName: [winlog.event_data.param1, winlog.event_data.AppName]
          AppVersion: [winlog.event_data.param2, winlog.event_data.AppVersion]
          ModuleName: [winlog.event_data.param4, winlog.event_data.ModuleName]
          ExceptionCode: [winlog.event_data.param7, winlog.event_data.ExceptionCode]
      # Rules spell these names without their spaces.
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, service: windefend }]
        mapping:
          Feature_Name: [winlog.event_data.Feature Name, winlog.event_data.Feature_Name]
          NewValue: [winlog.event_data.New Value, winlog.event_data.NewValue]
          OldValue: [winlog.event_data.Old Value, winlog.event_data.OldValue]
          ProcessName: [winlog.event_data.Process Name, winlog.event_data.ProcessName]
          SourceName: [winlog.event_data.Source Name, winlog.event_data.SourceName]
          ThreatName: [winlog.event_data.Threat Name, winlog.event_data.ThreatName]
      - type: field_name_mapping
        rule_conditions: [{ type: logsource, service: codeintegrity-operational }]
        mapping:
          FileNameBuffer: [winlog.event_data.File Name, winlog.event_data.FileNameBuffer]
          ProcessNameBuffer: [winlog.event_data.Process Name, winlog.event_data.ProcessNameBuffer]
      # In the event that says that a log was cleared, it names that log.
      - type: field_name_mapping
        rule_conditions:
          - { type: logsource, service: system }
          - { type: contains_detection_item, field: EventID, value: 104 }
        mapping: { Channel: winlog.user_data.Channel }

      # The fields of every event.
      - type: field_name_mapping
        mapping:
          Channel: winlog.channel
          Computer: winlog.computer_name
          ComputerName: winlog.computer_name
          # The values that have no names.
          Data: [message, winlog.event_data.param1, winlog.event_data.param2, winlog.event_data.param3]
          EventID: event.code
          EventRecordID: winlog.record_id
          Keywords: winlog.keywords
          Level: log.level
          Message: message
          Provider_Name: winlog.provider_name

      # The fields that the modules for Sysmon and PowerShell rename.
      - type: field_name_mapping
        mapping:
          CommandLine: [process.command_line, winlog.event_data.CommandLine]
          CurrentDirectory: [process.working_directory, winlog.event_data.CurrentDirectory]
          Destination: [process.executable, winlog.event_data.Destination]
          DestinationHostname: [destination.domain, winlog.event_data.DestinationHostname]
          DestinationIp: [destination.ip, winlog.event_data.DestinationIp]
          DestinationIsIpv6: [network.type, winlog.event_data.DestinationIsIpv6]
          DestinationPort: [destination.port, winlog.event_data.DestinationPort]
          DestinationPortName: [network.protocol, winlog.event_data.DestinationPortName]
          Details: [registry.data.strings, winlog.event_data.Details]
          Device: [file.path, winlog.event_data.Device]
          Hash: [related.hash, winlog.event_data.Hash]
          Hashes: [related.hash, winlog.event_data.Hashes]
          Image: [process.executable, winlog.event_data.Image]
          ImageLoaded: [file.path, winlog.event_data.ImageLoaded]
          Initiated: [network.direction, winlog.event_data.Initiated]
          OriginalFileName: [process.pe.original_file_name, winlog.event_data.OriginalFileName]
          ParentCommandLine: [process.parent.command_line, winlog.event_data.ParentCommandLine]
          ParentImage: [process.parent.executable, winlog.event_data.ParentImage]
          ParentProcessGuid: [process.parent.entity_id, winlog.event_data.ParentProcessGuid]
          ParentProcessId: [process.parent.pid, winlog.event_data.ParentProcessId]
          PipeName: [file.name, winlog.event_data.PipeName]
          ProcessGuid: [process.entity_id, winlog.event_data.ProcessGuid]
          ProcessId: [process.pid, winlog.event_data.ProcessId]
          Protocol: [network.transport, winlog.event_data.Protocol]
          QueryName: [dns.question.name, winlog.event_data.QueryName]
          RuleName: [rule.name, winlog.event_data.RuleName]
          ScriptBlockId: [powershell.file.script_block_id, winlog.event_data.ScriptBlockId]
          ScriptBlockText: [powershell.file.script_block_text, winlog.event_data.ScriptBlockText]
          SourceHostname: [source.domain, winlog.event_data.SourceHostname]
          SourceImage: [process.executable, winlog.event_data.SourceImage]
          SourceIp: [source.ip, winlog.event_data.SourceIp]
          SourceIsIpv6: [network.type, winlog.event_data.SourceIsIpv6]
          SourcePort: [source.port, winlog.event_data.SourcePort]
          SourceProcessGuid: [process.entity_id, winlog.event_data.SourceProcessGuid]
          SourceProcessId: [process.pid, winlog.event_data.SourceProcessId]
          TargetFilename: [file.path, winlog.event_data.TargetFilename]
          TargetObject: [registry.path, winlog.event_data.TargetObject]
          User: [user.domain_and_name, winlog.event_data.User]

      # Any other field keeps its name. One with a dot has been mapped, here or by an earlier pipeline.
      - type: field_name_prefix
        prefix: winlog.event_data.
        field_name_conditions: [{ type: exclude_fields, mode: re, fields: ['.*\.', message$] }]
      # Some providers write UserData in place of EventData.
      - type: field_name_prefix_mapping
        mapping: { winlog.event_data.: [winlog.user_data., winlog.event_data.] }
        rule_cond_op: or
        rule_conditions:
          - { type: logsource, service: applocker }
          - { type: logsource, service: printservice-admin }
          - { type: logsource, service: printservice-operational }
          - { type: logsource, service: terminalservices-localsessionmanager }
          - { type: logsource, service: wmi }
          - { type: contains_detection_item, field: event.code, value: 104 }
          - { type: contains_detection_item, field: event.code, value: 1102 }

      # Values that ECS writes in another way.
      - type: extract_fields
        field_name_conditions: [{ type: include_fields, fields: [user.domain_and_name] }]
        regex: '(?P<domain>[^\\]+)\\(?P<name>.+)'
        field_prefix: user
        preserve_unmatched: true
      - type: field_name_mapping
        mapping: { user.domain_and_name: [user.name, user.domain] }
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [related.hash] }]
        regex: '(?i)^\*?(?:MD5|SHA1|SHA256|IMPHASH)='
        replacement: ""
      - type: replace_string
        field_name_conditions: [{ type: include_fields, fields: [registry.data.strings] }]
        regex: '(?i)^\*?DWORD \(0x0000000(\d)\)\*?$'
        replacement: '\1'
      - type: set_value
        field_name_conditions: [{ type: include_fields, fields: [network.direction, network.type] }]
        detection_item_conditions: [{ type: match_value, cond: all, value: true }]
        value: "true"
      - type: set_value
        field_name_conditions: [{ type: include_fields, fields: [network.direction, network.type] }]
        detection_item_conditions: [{ type: match_value, cond: all, value: false }]
        value: "false"
      - type: map_string
        field_name_conditions: [{ type: include_fields, fields: [network.direction] }]
        mapping: { "true": egress, "false": ingress }
      - type: map_string
        field_name_conditions: [{ type: include_fields, fields: [network.type] }]
        mapping: { "true": ipv6, "false": ipv4 }
      - type: convert_type
        field_name_conditions: [{ type: include_fields, fields: [log.level] }]
        target_type: str
      - type: map_string
        field_name_conditions: [{ type: include_fields, fields: [log.level] }]
        mapping: { "0": information, "1": critical, "2": error, "3": warning, "4": information, "5": verbose }
      - type: map_string
        field_name_conditions: [{ type: include_fields, fields: [winlog.keywords] }]
        mapping: { "0x8010000000000000": Audit Failure, "0x8020000000000000": Audit Success }
