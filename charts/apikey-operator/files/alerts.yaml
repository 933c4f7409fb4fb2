groups:
  - name: apikey-operator
    rules:
      - alert: ApiKeyStalled
        expr: apikey_operator_key_stalled == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key_namespace }}/{{ $labels.name }} is stalled: {{ $labels.reason }}"
          description: "For the remedy: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.name }}"
      - alert: ApiKeyAccountFailing
        expr: apikey_operator_account_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Account {{ $labels.account }} cannot issue keys"
          description: "For the remedy: kubectl get apikeyaccount {{ $labels.account }} -o wide"
      - alert: ApiKeyRotationOverdue
        expr: apikey_operator_rotation_overdue_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key_namespace }}/{{ $labels.name }} is over an hour late for its rotation"
          description: "For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.name }}"
      - alert: ApiKeyOperatorLeaderless
        expr: absent(apikey_operator_leader == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No replica of apikey-operator is at work
          description: Keys are not created, rotated or revoked. Look at the Pods and their logs.
