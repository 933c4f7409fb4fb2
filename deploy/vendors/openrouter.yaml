# OpenRouter: keys of the default workspace, with a monthly limit.
# The credential is a management key.
#   kubectl -n apikey-system create secret generic openrouter-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: openrouter
spec:
  custom:
    url: https://openrouter.ai/api/v1
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: openrouter-admin, key: token}}
    parameters:
      limit: {type: integer, default: 10} # US dollars; each rotation starts it afresh
    create:
      path: /keys
      body: {name: "{{ name }}", limit: "{{ limit }}", limit_reset: monthly}
      reply: {id: /data/hash, key: /key, expiresAt: /data/expires_at}
    list:
      path: /keys?include_disabled=true
      reply:
        items: /data
        id: /hash
        name: /name
        createdAt: /created_at
        expiresAt: /expires_at
        revoked: {pointer: /disabled, equals: true} # a disabled key stays listed
      offset: {parameter: offset}
    revoke:
      path: /keys/{{ id }}
  # OpenRouter's limit for these calls is not known, so this is a cautious guess.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["limit/?", "limit/??"] # up to 99
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: openrouter
  namespace: orders
spec:
  account: openrouter
  parameters:
    limit: 25
  rotation: {every: 30d}
