# GitLab: access tokens of one project. Fill in PROJECT_ID: its number, or its path as in group%2Fproject.
# On gitlab.com they need a paid tier.
# The credential is a personal access token with the scope api, of a Maintainer of the project.
#   kubectl -n apikey-system create secret generic gitlab-access-token-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: gitlab-access-token
spec:
  custom:
    url: https://gitlab.com/api/v4
    auth:
      headers:
        - {name: PRIVATE-TOKEN, secretRef: {name: gitlab-access-token-admin, key: token}}
    parameters:
      scopes: {type: list, default: [read_repository], guard: [api, self_rotate]}
      accessLevel: {type: integer, default: 20, guard: ["40", "50"]} # Reporter; Maintainer and Owner
    create:
      path: /projects/PROJECT_ID/access_tokens
      lifetime: 90d # some versions require an expiry; keep it within your instance's limit
      body:
        name: "{{ name }}"
        scopes: "{{ scopes }}"
        access_level: "{{ accessLevel }}"
        expires_at: "{{ expiresDate }}"
      reply: {id: /id, key: /token, expiresAt: /expires_at}
    list:
      path: /projects/PROJECT_ID/access_tokens?state=active&per_page=100
      reply:
        id: /id
        name: /name
        createdAt: /created_at
        expiresAt: /expires_at
        revoked: {pointer: /revoked, equals: true} # before 17.2, state is ignored
      page: {parameter: page, first: 1}
    revoke:
      path: /projects/PROJECT_ID/access_tokens/{{ id }}
    reusesIds: false # ids come from a PostgreSQL sequence, and GitLab supports no other database
  # GitLab.com allows a user 2,000 calls a minute, and has proposed 15,000 an hour for Premium.
  rateLimit: [{calls: 5, per: 1s}, {calls: 120, per: 1m}]
  allow:
    - namespaces: [orders]
      grants: [scopes/read_repository, accessLevel/20]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: gitlab
  namespace: orders
spec:
  account: gitlab-access-token
  parameters:
    scopes: [read_repository]
  rotation: {every: 30d}
