# Grafana, hosted or your own: tokens of one service account. Fill in the address and SERVICE_ACCOUNT_ID.
# A token has that service account's role, so choose one that is a Viewer. An Admin's token can make tokens.
# Grafana cuts the listing without saying so: at 300 tokens in name order, and at 1,000 since May 2026. So keep the
# service account below that, old tokens in their overlap included.
# The credential is the token of another service account, which may write service accounts.
#   kubectl -n apikey-system create secret generic grafana-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: grafana
spec:
  custom:
    url: https://grafana.example.com/api
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: grafana-admin, key: token}}
    create:
      path: /serviceaccounts/SERVICE_ACCOUNT_ID/tokens
      lifetime: 90d # a lifetime policy requires one; keep it within the policy, and change secondsToLive with it
      body: {name: "{{ name }}", secondsToLive: 7776000}
      reply: {id: /id, key: /key}
    list:
      path: /serviceaccounts/SERVICE_ACCOUNT_ID/tokens
      reply:
        id: /id
        name: /name
        createdAt: /created
        expiresAt: /expiration
        revoked: {pointer: /isRevoked, equals: true}
    revoke:
      path: /serviceaccounts/SERVICE_ACCOUNT_ID/tokens/{{ id }}
    names: {longest: 190}
    # Ids only count up in the supported databases, SQLite included. Say true if yours is a MySQL before 8.0.
    reusesIds: false
  # No limit is known for these calls. This is kept low because a hosted Grafana may have one.
  rateLimit: [{calls: 5, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["*"] # there are no parameters to limit
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: grafana
  namespace: orders
spec:
  account: grafana
  rotation: {every: 30d}
