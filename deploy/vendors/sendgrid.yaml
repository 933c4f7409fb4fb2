# SendGrid: scoped API keys. An account holds 100 at most, old keys in their overlap included.
# The credential is a key that may manage API keys, and has every scope that it is to give out.
#   kubectl -n apikey-system create secret generic sendgrid-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: sendgrid
spec:
  custom:
    url: https://api.sendgrid.com/v3
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: sendgrid-admin, key: token}}
    parameters:
      scopes:
        type: list
        default: [mail.send]
        # The scopes that make keys or users, and those with which the account itself can be taken over.
        guard: [api_keys, credentials, sso, subusers, teammates,
                user.email, user.multifactor_authentication, user.password, user.username]
    create:
      path: /api_keys
      body: {name: "{{ name }}", scopes: "{{ scopes }}"}
      reply: {id: /api_key_id, key: /api_key}
    list:
      path: /api_keys?limit=200 # there is no second page
      reply: {items: /result, id: /api_key_id, name: /name}
    revoke:
      path: /api_keys/{{ id }}
  # SendGrid limits each endpoint by itself. Users report 600 calls a minute for most, and fewer for some.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: [scopes/mail.send]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: sendgrid
  namespace: orders
spec:
  account: sendgrid
  parameters:
    scopes: [mail.send]
  rotation: {every: 30d}
