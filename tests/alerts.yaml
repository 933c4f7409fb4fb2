# promtool test rules tests/alerts.yaml
rule_files: [../charts/apikey-operator/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'apikey_operator_leader', values: 1x30}
      - {series: 'apikey_operator_key_stalled{name="stalled",reason="NameTaken"}', values: 1x30}
      - {series: 'apikey_operator_key_not_ready_seconds{name="stalled"}', values: 0+60x30}
      - {series: 'apikey_operator_key_not_ready_seconds{name="dead"}', values: 0+60x30}
      - {series: 'apikey_operator_key_reconciling_seconds{name="dead"}', values: 4000+60x30}
      - {series: 'apikey_operator_key_not_ready_seconds{name="new"}', values: _x15 0+60x15}
      - {series: 'apikey_operator_unrevoked_keys{name="unrevoked"}', values: 1x30}
      - {series: 'apikey_operator_unrevoked_keys{name="just-due"}', values: _x15 1x15}
      - {series: 'apikey_operator_key_reconciling_seconds{name="stuck"}', values: 4000+60x30}
      - {series: 'apikey_operator_key_in_use_seconds{name="pruned"}', values: 4000+60x30}
      - {series: 'apikey_operator_key_reconciling_seconds{name="pruned"}', values: 4000+60x30}
      - {series: 'apikey_operator_key_in_use_seconds{name="draining"}', values: _x15 0+60x15}
      - {series: 'apikey_operator_key_too_old_seconds{name="old"}', values: 4000+60x30}
      - {series: 'apikey_operator_stray_keys{account="lossy"}', values: 2x30}
      - {series: 'apikey_operator_stray_keys{account="good"}', values: 0x30}
      - {series: 'apikey_operator_account_ready{account="bad"}', values: 0x30}
      - {series: 'apikey_operator_account_ready{account="good"}', values: 1x30}
      - {series: 'apikey_operator_rotation_overdue_seconds{name="late"}', values: 4000+60x30}
      - {series: 'apikey_operator_rotation_overdue_seconds{name="just-due"}', values: 0+60x30}
      - {series: 'apikey_operator_old_key_held_seconds{name="held"}', values: 86400+60x30}
      - {series: 'apikey_operator_old_key_held_seconds{name="just-held"}', values: 0+60x30}
      - {series: 'apikey_operator_namespace_served{name="closed"}', values: 0x30}
      - {series: 'apikey_operator_namespace_served{name="open"}', values: 1x30}
    promql_expr_test:
      - expr: count by (alertname, name, account) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ApiKeyStalled", name="stalled"}', value: 1}
          - {labels: '{alertname="ApiKeyNotReady", name="dead"}', value: 1}
          - {labels: '{alertname="ApiKeyNotRevoked", name="unrevoked"}', value: 1}
          - {labels: '{alertname="ApiKeyStuck", name="stuck"}', value: 1}
          - {labels: '{alertname="ApiKeyInUse", name="pruned"}', value: 1}
          - {labels: '{alertname="ApiKeyTooOld", name="old"}', value: 1}
          - {labels: '{alertname="ApiKeyStray", account="lossy"}', value: 1}
          - {labels: '{alertname="ApiKeyAccountFailing", account="bad"}', value: 1}
          - {labels: '{alertname="ApiKeyRotationOverdue", name="late"}', value: 1}
          - {labels: '{alertname="ApiKeyOldKeyHeld", name="held"}', value: 1}
          - {labels: '{alertname="ApiKeyNamespaceNotServed", name="closed"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'apikey_operator_leader', values: 0x90}
      - {series: 'apikey_operator_kind_served{kind="Missing"}', values: 0x90}
      - {series: 'apikey_operator_kind_served{kind="Installed"}', values: 1x90}
    promql_expr_test:
      - expr: count by (alertname, kind) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="ApiKeyOperatorLeaderless"}', value: 1}
          - {labels: '{alertname="ApiKeyKindNotServed", kind="Missing"}', value: 1}
