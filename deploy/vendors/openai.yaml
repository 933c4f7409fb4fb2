# OpenAI: a service account of one project, and its key. Fill in PROJECT_ID.
# The credential is an admin key of the organization.
#   kubectl -n apikey-system create secret generic openai-admin --from-file=token=token.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: openai
spec:
  custom:
    url: https://api.openai.com/v1
    auth:
      headers:
        - {name: Authorization, prefix: "Bearer ", secretRef: {name: openai-admin, key: token}}
    create:
      path: /organization/projects/PROJECT_ID/service_accounts
      lifetime: 90d # a lifetime policy requires one; keep it within the policy, and change expires_in_seconds with it
      body: {name: "{{ name }}", expires_in_seconds: 7776000}
      reply: {id: /id, key: /api_key/value} # the service account is what is listed and deleted
    list:
      path: /organization/projects/PROJECT_ID/service_accounts?limit=100
      reply: {items: /data, id: /id, name: /name, createdAt: /created_at}
      cursor: {parameter: after, from: /last_id}
    revoke:
      path: /organization/projects/PROJECT_ID/service_accounts/{{ id }}
  # OpenAI's limit for these calls is not known, so this is a cautious guess.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["*"] # there are no parameters to limit
---
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: openai
  namespace: orders
spec:
  account: openai
  rotation: {every: 30d}
