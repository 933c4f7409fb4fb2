# Keycloak: a confidential client with a service account and no roles of its own. Fill in the address
# (twice), and your realm in place of master.
# The credential is a client of that realm whose service account has the role manage-clients. With
# query-clients alone, Keycloak lists no clients and reports no error.
#   kubectl -n apikey-system create secret generic keycloak-admin --from-file=id=id.txt --from-file=secret=secret.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: keycloak
spec:
  custom:
    url: https://keycloak.example.com
    auth:
      oauth2:
        tokenUrl: https://keycloak.example.com/realms/master/protocol/openid-connect/token
        clientIdSecretRef: {name: keycloak-admin, key: id}
        clientSecretSecretRef: {name: keycloak-admin, key: secret}
    create:
      # Unlike the admin API's create, this one answers with the secret.
      path: /realms/master/clients-registrations/default
      body: {clientId: "{{ name }}", serviceAccountsEnabled: true, standardFlowEnabled: false}
      reply: {id: /id, key: /secret, public: /clientId}
    list:
      path: /admin/realms/master/clients?max=50
      reply: {id: /id, name: /clientId, createdAt: /attributes/client.secret.creation.time}
      offset: {parameter: first}
    revoke:
      path: /admin/realms/master/clients/{{ id }}
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["*"] # there are no parameters to limit
---
# The Secret has the client's id in public, and its secret in apikey. Both change with each rotation.
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: oidc-client
  namespace: orders
spec:
  account: keycloak
  rotation: {every: 30d}
