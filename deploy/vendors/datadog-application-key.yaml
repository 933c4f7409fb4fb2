# Datadog: scoped application keys of one service account. Fill in SERVICE_ACCOUNT_ID and your site's host.
# The credential is an API key, and an application key that may manage service accounts.
#   kubectl -n apikey-system create secret generic datadog-application-key-admin \
#     --from-file=api=api.txt --from-file=application=application.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: datadog-application-key
spec:
  custom:
    url: https://api.datadoghq.com/api/v2
    auth:
      headers:
        - {name: DD-API-KEY, secretRef: {name: datadog-application-key-admin, key: api}}
        - {name: DD-APPLICATION-KEY, secretRef: {name: datadog-application-key-admin, key: application}}
    parameters:
      scopes: {type: list, default: [dashboards_read], guard: [keys, service_account, user_access]}
    create:
      path: /service_accounts/SERVICE_ACCOUNT_ID/application_keys
      body:
        data:
          type: application_keys
          attributes: {name: "{{ name }}", scopes: "{{ scopes }}"}
      reply: {id: /data/id, key: /data/attributes/key}
    list:
      path: /service_accounts/SERVICE_ACCOUNT_ID/application_keys?page[size]=100
      reply: {items: /data, id: /id, name: /attributes/name, createdAt: /attributes/created_at}
      page: {parameter: "page[number]", first: 0}
    revoke:
      path: /service_accounts/SERVICE_ACCOUNT_ID/application_keys/{{ id }}
  settleTime: 1m # a new key does not work at once
  # Datadog's limit for these calls is not known, so this is a cautious guess.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["scopes/*_read"]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: datadog-reader
  namespace: orders
spec:
  account: datadog-application-key
  parameters:
    scopes: [dashboards_read, monitors_read]
  rotation: {every: 30d}
