# Elasticsearch 8.10 or later, hosted or your own: API keys for some indices. Fill in the address.
# A key gets no cluster privilege, so it cannot make keys.
# The credential is a user with manage_own_api_key, and with every privilege that it is to give out.
#   kubectl -n apikey-system create secret generic elasticsearch-admin \
#     --from-file=username=username.txt --from-file=password=password.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: elasticsearch
spec:
  custom:
    url: https://elasticsearch.example.com:9200
    auth:
      basic:
        usernameSecretRef: {name: elasticsearch-admin, key: username}
        passwordSecretRef: {name: elasticsearch-admin, key: password}
    parameters:
      indices: {type: list, guard: [.security]}
      privileges: {type: list, default: [read], guard: [all, manage]}
    create:
      method: PUT
      path: /_security/api_key
      body:
        name: "{{ name }}"
        role_descriptors:
          app:
            indices: [{names: "{{ indices }}", privileges: "{{ privileges }}"}]
      reply: {id: /id, key: /encoded, expiresAt: /expiration}
    list:
      path: /_security/api_key?owner=true&active_only=true
      reply: {items: /api_keys, id: /id, name: /name, expiresAt: /expiration}
    revoke:
      path: /_security/api_key
      body: {ids: ["{{ id }}"], owner: true}
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["indices/orders-*", privileges/read]
---
# Clients send the entry apikey as "Authorization: ApiKey VALUE".
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: search
  namespace: orders
spec:
  account: elasticsearch
  parameters:
    indices: ["orders-*"]
  rotation: {every: 30d}
