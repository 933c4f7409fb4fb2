# Cloudflare: account API tokens with one permission group on one zone. Fill in ACCOUNT_ID and ZONE_ID.
# The credential is a token with Account API Tokens Write.
#   kubectl -n apikey-system create secret generic cloudflare-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: cloudflare
spec:
  custom:
    url: https://api.cloudflare.com/client/v4
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: cloudflare-admin, key: token}}
    parameters:
      permissionGroup: # an id from /accounts/ACCOUNT_ID/tokens/permission_groups
        type: string
        default: c8fed203ed3043cba015a93ad1616f1f # Zone Read
        guard:
          - 5bc3f8b21c554832afc660159ab75fa4 # Account API Tokens Write
          - 686d18d5ac6c441c867cbf6771e58a0a # API Tokens Write
    create:
      path: /accounts/ACCOUNT_ID/tokens
      body:
        name: "{{ name }}"
        policies:
          - effect: allow
            permission_groups: [{id: "{{ permissionGroup }}"}]
            resources: {com.cloudflare.api.account.zone.ZONE_ID: "*"}
      reply: {id: /result/id, key: /result/value, expiresAt: /result/expires_on}
    list:
      path: /accounts/ACCOUNT_ID/tokens?per_page=50
      reply:
        items: /result
        id: /id
        name: /name
        createdAt: /issued_on
        expiresAt: /expires_on
        revoked: {pointer: /status, equals: disabled} # a disabled token stays listed
      page: {parameter: page, first: 1}
    revoke:
      path: /accounts/ACCOUNT_ID/tokens/{{ id }}
  # Cloudflare allows 1,200 calls in five minutes, and past that blocks every call for five. This takes a quarter.
  rateLimit: [{calls: 5, per: 1s}, {calls: 300, per: 5m}]
  allow:
    - namespaces: [orders]
      grants: [permissionGroup/c8fed203ed3043cba015a93ad1616f1f]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: cloudflare
  namespace: orders
spec:
  account: cloudflare
  rotation: {every: 30d}
