# RabbitMQ, with its management plugin: users who may publish to one exchange and do nothing else. Fill in the
# address, and your virtual host in place of /. A user has no tags, so it cannot reach the management API.
# The credential is a user with the tag administrator.
#   kubectl -n apikey-system create secret generic rabbitmq-admin \
#     --from-file=username=username.txt --from-file=password=password.txt
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: rabbitmq
spec:
  custom:
    url: https://rabbitmq.example.com:15671/api
    auth:
      basic:
        usernameSecretRef: {name: rabbitmq-admin, key: username}
        passwordSecretRef: {name: rabbitmq-admin, key: password}
    parameters:
      # A permission is a regular expression. \Q and \E keep the name plain text, which only a backslash could end.
      # The default exchange reaches every queue.
      exchange: {type: string, guard: ['\', amq.default]}
    create:
      path: /definitions # makes the user and its permissions in one call
      body:
        users: [{name: "{{ name }}", password: "{{ key }}", tags: ""}]
        permissions: [{user: "{{ name }}", vhost: /, configure: ^$, write: '^\Q{{ exchange }}\E$', read: ^$}]
    list:
      path: /users
      reply: {id: /name, name: /name}
    revoke:
      path: /users/{{ id }}
  # No limit is known for a server of your own, so this only keeps a burst small.
  rateLimit: [{calls: 10, per: 1s}]
  allow:
    - namespaces: [orders]
      grants: ["exchange/orders*"]
---
# The Secret has the user's name in public, and its password in apikey. Both change with each rotation.
apiVersion: apikey-operator.dev/v1alpha1
kind: CustomApiKey
metadata:
  name: rabbitmq
  namespace: orders
spec:
  account: rabbitmq
  parameters:
    exchange: orders.events
  rotation: {every: 30d}
