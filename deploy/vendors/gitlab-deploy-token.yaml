# GitLab: deploy tokens of one project, none of whose scopes can make tokens. Fill in PROJECT_ID: its number,
# or its path as in group%2Fproject. For a group's tokens, write /groups/ in place of /projects/.
# The credential is an access token with the scope api, of a Maintainer of the project or an Owner of the group.
#   kubectl -n apikey-system create secret generic gitlab-deploy-token-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: gitlab-deploy-token
spec:
  custom:
    url: https://gitlab.com/api/v4
    auth:
      headers:
        - {name: PRIVATE-TOKEN, secretRef: {name: gitlab-deploy-token-admin, key: token}}
    parameters:
      scopes: {type: list, default: [read_registry]}
    create:
      path: /projects/PROJECT_ID/deploy_tokens
      body: {name: "{{ name }}", scopes: "{{ scopes }}"}
      reply: {id: /id, key: /token, public: /username, expiresAt: /expires_at}
    list:
      path: /projects/PROJECT_ID/deploy_tokens?active=true&per_page=100
      reply:
        id: /id
        name: /name
        expiresAt: /expires_at
        revoked: {pointer: /revoked, equals: true}
      page: {parameter: page, first: 1}
    revoke:
      path: /projects/PROJECT_ID/deploy_tokens/{{ id }}
    reusesIds: false # ids come from a PostgreSQL sequence, and GitLab supports no other database
  # GitLab.com allows a user 2,000 calls a minute, and has proposed 100 a minute for the free tier.
  rateLimit: [{calls: 5, per: 1s}, {calls: 40, per: 1m}]
  allow:
    - namespaces: [orders]
      grants: [scopes/read_registry]
---
# An image pull Secret: name it in a Pod's imagePullSecrets.
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: gitlab-pull
  namespace: orders
spec:
  account: gitlab-deploy-token
  secret:
    type: kubernetes.io/dockerconfigjson
    template:
      .dockerconfigjson: |
        {"auths": {"registry.gitlab.com": {
          "username": {{ public | tojson }},
          "password": {{ key | tojson }},
          "auth": {{ (public ~ ":" ~ key) | b64encode | tojson }}
        }}}
  rotation: {every: 30d}
