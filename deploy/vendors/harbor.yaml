# Harbor: robot accounts that pull from one project, and so cannot make robots. Fill in the address (twice),
# PROJECT_NAME and PROJECT_NUMBER.
# The credential is a user who administers that project, and does not sign in by OIDC.
#   kubectl -n apikey-system create secret generic harbor-admin \
#     --from-file=username=username.txt --from-file=password=password.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: harbor
spec:
  custom:
    url: https://harbor.example.com/api/v2.0
    auth:
      basic:
        usernameSecretRef: {name: harbor-admin, key: username}
        passwordSecretRef: {name: harbor-admin, key: password}
    create:
      path: /robots
      body:
        name: "{{ name | lower }}"
        description: "{{ name }}" # Harbor puts a prefix before name, so the key is found by this
        level: project
        duration: -1
        permissions:
          - kind: project
            namespace: PROJECT_NAME
            access: [{resource: repository, action: pull}]
      reply: {id: /id, key: /secret, public: /name, expiresAt: /expires_at}
    list:
      path: /robots?q=Level=project,ProjectID=PROJECT_NUMBER&page_size=100
      reply:
        id: /id
        name: /description
        createdAt: /creation_time
        expiresAt: /expires_at
        revoked: {pointer: /disable, equals: true} # a disabled robot stays listed
      page: {parameter: page, first: 1}
    revoke:
      path: /robots/{{ id }}
    names: {separator: "-"}
    reusesIds: false # ids come from a PostgreSQL sequence, and Harbor supports no other database
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["*"] # there are no parameters to limit
---
# An image pull Secret: name it in a Pod's imagePullSecrets.
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: harbor-pull
  namespace: orders
spec:
  account: harbor
  secret:
    type: kubernetes.io/dockerconfigjson
    template:
      .dockerconfigjson: |
        {"auths": {"harbor.example.com": {
          "username": {{ public | tojson }},
          "password": {{ key | tojson }},
          "auth": {{ (public ~ ":" ~ key) | b64encode | tojson }}
        }}}
  rotation: {every: 30d}
