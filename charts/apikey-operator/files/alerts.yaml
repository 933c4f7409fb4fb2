groups:
  - name: apikey-operator
    rules:
      - alert: ApiKeyStalled
        expr: apikey_operator_key_stalled == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key_namespace }}/{{ $labels.name }} is stalled: {{ $labels.reason }}"
          description: "For the remedy: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyNotReady
        expr: apikey_operator_key_not_ready_seconds > 600 unless ignoring (reason) apikey_operator_key_stalled
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The Secret of {{ $labels.key_namespace }}/{{ $labels.name }} has no key that is known to work"
          description: "For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyNotRevoked
        expr: apikey_operator_unrevoked_keys > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "A key of {{ $labels.key_namespace }}/{{ $labels.name }} should be gone, and may still be valid"
          description: "For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyInUse
        expr: apikey_operator_key_in_use_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key_namespace }}/{{ $labels.name }} was deleted, and Pods still use its key"
          description: "The key stays valid. kubectl apikey revoke cuts the Pods off, and deletionPolicy Retain undoes a mistake; applying the manifest again does not stop the deletion. For the Pods: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyStuck
        expr: >-
          apikey_operator_key_reconciling_seconds > 3600
          unless (apikey_operator_key_not_ready_seconds or apikey_operator_unrevoked_keys or apikey_operator_key_in_use_seconds)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The operator has been at work on {{ $labels.key_namespace }}/{{ $labels.name }} for over an hour"
          description: "Its key works, but a rotation or a change does not finish. For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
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
          description: "For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyTooOld
        expr: apikey_operator_key_too_old_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A valid key of {{ $labels.key_namespace }}/{{ $labels.name }} is older than its account allows"
          description: "For the cause: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyOldKeyHeld
        expr: apikey_operator_old_key_held_seconds > 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "An old key of {{ $labels.key_namespace }}/{{ $labels.name }} has been held for over a day"
          description: "It stays valid, and scheduled rotation waits. For who holds it: kubectl apikey status -n {{ $labels.key_namespace }} {{ $labels.kind }}/{{ $labels.name }}"
      - alert: ApiKeyStray
        expr: apikey_operator_stray_keys > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Account {{ $labels.account }} has valid keys that no object has"
          description: "For their names and the remedy: kubectl describe apikeyaccount {{ $labels.account }}"
      - alert: ApiKeyNamespaceNotServed
        expr: apikey_operator_namespace_served == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The operator cannot read namespace {{ $labels.key_namespace }}"
          description: Run helm upgrade to put its Role back, or take the namespace off watchNamespaces.
      - alert: ApiKeyKindNotServed
        expr: apikey_operator_kind_served == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The operator does not serve {{ $labels.kind }}"
          description: Its CRD is missing, or the operator may not list it. Upgrade the CRDs and the roles.
      - alert: ApiKeyOperatorLeaderless
        expr: absent(apikey_operator_leader == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No replica of apikey-operator is at work
          description: Keys are not created, rotated or revoked. Look at the Pods and their logs.
