# JupyterHub: API tokens of one user. Fill in the address, and the user in place of app.
# The credential is the token of a service whose role has the scope tokens.
#   kubectl -n apikey-system create secret generic jupyterhub-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: jupyterhub
spec:
  custom:
    url: https://hub.example.com/hub/api
    auth:
      headers:
        - {name: Authorization, prefix: "token ", secretRef: {name: jupyterhub-admin, key: token}}
    parameters:
      scopes:
        type: list
        default: ["read:users:name!user=app"]
        guard: [tokens, admin, self, inherit] # self and inherit include tokens
    create:
      path: /users/app/tokens
      body: {note: "{{ name }}", scopes: "{{ scopes }}"}
      reply: {id: /id, key: /token, expiresAt: /expires_at}
    list:
      path: /users/app/tokens
      reply: {items: /api_tokens, id: /id, name: /note, createdAt: /created, expiresAt: /expires_at}
    revoke:
      path: /users/app/tokens/{{ id }}
    reusesIds: true # with SQLite, the default database, the next token gets the id of the newest deleted one
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["scopes/read:users*"]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: hub
  namespace: orders
spec:
  account: jupyterhub
  parameters:
    scopes: ["read:users!user=app"]
  rotation: {every: 30d}
