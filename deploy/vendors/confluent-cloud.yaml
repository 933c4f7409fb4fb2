# Confluent Cloud: API keys for one Kafka cluster. Fill in CLUSTER_ID, ENVIRONMENT_ID and OWNER_ID.
# A key has its owner's rights in that cluster only, so it cannot make keys.
# The credential is a Cloud API key (username) and its secret (password).
#   kubectl -n apikey-system create secret generic confluent-cloud-admin \
#     --from-file=username=username.txt --from-file=password=password.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: confluent-cloud
spec:
  custom:
    url: https://api.confluent.cloud
    auth:
      basic:
        usernameSecretRef: {name: confluent-cloud-admin, key: username}
        passwordSecretRef: {name: confluent-cloud-admin, key: password}
    parameters:
      owner: {type: string} # a service account, as in sa-a1b2c3
    create:
      path: /iam/v2/api-keys
      body:
        spec:
          display_name: "{{ name }}"
          owner: {id: "{{ owner }}"}
          resource: {id: CLUSTER_ID, environment: ENVIRONMENT_ID}
      reply: {id: /id, key: /spec/secret, public: /id}
    list:
      path: /iam/v2/api-keys?spec.resource=CLUSTER_ID&page_size=100
      reply: {items: /data, id: /id, name: /spec/display_name, createdAt: /metadata/created_at}
      nextUrl: /metadata/next
    revoke:
      path: /iam/v2/api-keys/{{ id }}
      goneStatuses: [403, 404]
  settleTime: 3m # a new key works in about 2 minutes, and can take 20; raise this if yours do
  # Confluent's limit for these calls is not known, so this is a cautious guess.
  rateLimit: [{calls: 1, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: [owner/OWNER_ID]
---
# The Secret has the SASL user name in public, and the password in apikey.
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: kafka
  namespace: orders
spec:
  account: confluent-cloud
  parameters:
    owner: OWNER_ID
  rotation: {every: 30d}
