# Resend: API keys that can send mail and nothing else.
# The credential is a key with full access.
#   kubectl -n apikey-system create secret generic resend-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: resend
spec:
  custom:
    url: https://api.resend.com
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: resend-admin, key: token}}
    parameters:
      permission: {type: string, default: sending_access, guard: [full_access]}
    create:
      path: /api-keys
      body: {name: "{{ name }}", permission: "{{ permission }}"}
      reply: {id: /id, key: /token}
    list:
      path: /api-keys # without limit, one reply has every key
      reply: {items: /data, id: /id, name: /name, createdAt: /created_at}
    revoke:
      path: /api-keys/{{ id }}
    names: {longest: 50}
  # Resend allows the whole team 5 calls a second (2 by its older pages), and sending mail counts too.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: [permission/sending_access]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: resend
  namespace: orders
spec:
  account: resend
  rotation: {every: 30d}
