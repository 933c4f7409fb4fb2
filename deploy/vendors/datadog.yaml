# Datadog: API keys, with which agents send data. Use your site's host in the address.
# An organization holds 50 by default, old keys in their overlap included.
# The credential is an API key, and an application key that may read, write and delete API keys.
#   kubectl -n apikey-system create secret generic datadog-admin \
#     --from-file=api=api.txt --from-file=application=application.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: datadog
spec:
  custom:
    url: https://api.datadoghq.com/api/v2
    auth:
      headers:
        - {name: DD-API-KEY, secretRef: {name: datadog-admin, key: api}}
        - {name: DD-APPLICATION-KEY, secretRef: {name: datadog-admin, key: application}}
    create:
      path: /api_keys
      body:
        data:
          type: api_keys
          attributes: {name: "{{ name }}"}
      reply: {id: /data/id, key: /data/attributes/key}
    list:
      path: /api_keys?page[size]=100
      reply: {items: /data, id: /id, name: /attributes/name, createdAt: /attributes/created_at}
      page: {parameter: "page[number]", first: 0}
    revoke:
      path: /api_keys/{{ id }}
  settleTime: 1m # a new key does not work at once
  # Datadog's limit for these calls is not known, so this is a cautious guess.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["*"] # there are no parameters to limit
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: datadog
  namespace: orders
spec:
  account: datadog
  rotation: {every: 30d}
