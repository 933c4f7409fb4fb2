# Gitea: access tokens of one user. Fill in the address, and the user in place of app.
# The credential is that user's name and password: Gitea makes no token for a token.
#   kubectl -n apikey-system create secret generic gitea-admin \
#     --from-file=username=username.txt --from-file=password=password.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: gitea
spec:
  custom:
    url: https://gitea.example.com/api/v1
    auth:
      basic:
        usernameSecretRef: {name: gitea-admin, key: username}
        passwordSecretRef: {name: gitea-admin, key: password}
    parameters:
      scopes: {type: list, default: ["read:repository"], guard: [all, admin, "write:user"]}
    create:
      path: /users/app/tokens
      body: {name: "{{ name }}", scopes: "{{ scopes }}"}
      reply: {id: /id, key: /sha1}
    list:
      path: /users/app/tokens?limit=50
      reply: {id: /id, name: /name, createdAt: /created_at}
      page: {parameter: page, first: 1}
    revoke:
      path: /users/app/tokens/{{ id }}
    # Ids only count up in the supported databases, SQLite included. Say true if yours is a MySQL before 8.0.
    reusesIds: false
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["scopes/read:repository", "scopes/read:package"]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: gitea
  namespace: orders
spec:
  account: gitea
  parameters:
    scopes: ["read:repository", "read:package"]
  rotation: {every: 30d}
