# Meilisearch: API keys for some indexes. Fill in the address.
# The credential is the master key. Changing that changes the value of every key, so rotate them all afterwards.
#   kubectl -n apikey-system create secret generic meilisearch-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: meilisearch
spec:
  custom:
    url: https://meilisearch.example.com
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: meilisearch-admin, key: token}}
    parameters:
      actions: {type: list, default: [search], guard: ["*", keys]}
      indexes: {type: list}
    create:
      path: /keys
      body:
        name: "{{ name }}"
        actions: "{{ actions }}"
        indexes: "{{ indexes }}"
        expiresAt: "{{ none }}" # for keys that expire, send "{{ expires }}" and set create.lifetime
      reply: {id: /uid, key: /key, expiresAt: /expiresAt}
    list:
      path: /keys?limit=100
      reply: {items: /results, id: /uid, name: /name, createdAt: /createdAt, expiresAt: /expiresAt}
      offset: {parameter: offset}
    revoke:
      path: /keys/{{ id }}
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: [actions/search, "actions/documents.*", "indexes/orders*"]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: meilisearch
  namespace: orders
spec:
  account: meilisearch
  parameters:
    actions: [search, documents.add]
    indexes: [orders]
  rotation: {every: 30d}
