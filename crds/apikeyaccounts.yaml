# Made by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: apikeyaccounts.apikey-operator.dev
spec:
  group: apikey-operator.dev
  names:
    kind: ApiKeyAccount
    plural: apikeyaccounts
    singular: apikeyaccount
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: An account at a vendor, and the rules for who may get keys from it.
        properties:
          spec:
            description: The vendor, its credential, and the namespaces that it serves.
            properties:
              allow:
                description: >-
                  Who may get which keys. A key must pass one rule in full; an empty list serves
                  nobody.
                items:
                  properties:
                    grants:
                      description: >-
                        Globs that must match every permission of a key. A permission to manage keys is
                        matched only by a glob that spells it out, as in application/*.
                      items:
                        maxLength: 256
                        minLength: 1
                        type: string
                      maxItems: 256
                      minItems: 1
                      type: array
                    maxAge:
                      description: "Caps rotation.every, and schedules a key that has none. Of the rules that allow a key and have a maxAge, the longest counts. Default: no limit."
                      maxLength: 40
                      type: string
                      x-kubernetes-validations:
                      - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                        rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                    maxKeys:
                      description: "The most objects of this account in each namespace. Default: no limit."
                      format: int32
                      minimum: 0.0
                      type: integer
                    maxOverlap:
                      description: "Caps rotation.maxOverlap: an old key is revoked this long after the switch even if Pods hold it. Default: no limit."
                      maxLength: 40
                      type: string
                      x-kubernetes-validations:
                      - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                        rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                    namespaceSelector:
                      description: The namespaces that this rule serves, by label.
                      properties:
                        matchExpressions:
                          description: >-
                            matchExpressions is a list of label selector requirements. The requirements are
                            ANDed.
                          items:
                            description: >-
                              A label selector requirement is a selector that contains values, a key, and an
                              operator that relates the key and values.
                            properties:
                              key:
                                description: key is the label key that the selector applies to.
                                type: string
                              operator:
                                description: >-
                                  operator represents a key's relationship to a set of values. Valid operators
                                  are In, NotIn, Exists and DoesNotExist.
                                type: string
                              values:
                                description: >-
                                  values is an array of string values. If the operator is In or NotIn, the values
                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                  array must be empty. This array is replaced during a strategic merge patch.
                                items:
                                  type: string
                                type: array
                            required:
                            - key
                            - operator
                            type: object
                          type: array
                        matchLabels:
                          additionalProperties:
                            type: string
                          description: >-
                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                            "key", the operator is "In", and the values array contains only "value". The
                            requirements are ANDed.
                          type: object
                      type: object
                    namespaces:
                      description: The namespaces that this rule serves, by name; "*" for all.
                      items:
                        maxLength: 63
                        minLength: 1
                        type: string
                      maxItems: 256
                      type: array
                  required:
                  - grants
                  type: object
                  x-kubernetes-validations:
                  - message: set either namespaces ("*" for all) or namespaceSelector
                    rule: >-
                      (has(self.namespaces) && size(self.namespaces) > 0) !=
                      has(self.namespaceSelector)
                maxItems: 256
                type: array
              anghami:
                description: An Anghami developer account. Set exactly one vendor.
                properties:
                  accessTokenSecretRef:
                    description: An OAuth access token, which something else keeps fresh.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  clientId:
                    description: The OAuth client of the refresh token.
                    maxLength: 256
                    minLength: 1
                    type: string
                  refreshTokenSecretRef:
                    description: An OAuth refresh token. The operator writes each new one back to this entry.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  url:
                    description: "The API's address. Default: https://sdk.anghami.com."
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use an https URL without user, query or fragment; plain http is accepted for
                        loopback only
                      rule: >-
                        self.matches('^(https://[^/@?#
                        ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')
                type: object
                x-kubernetes-validations:
                - message: set either accessTokenSecretRef, or refreshTokenSecretRef with clientId
                  rule: >-
                    has(self.accessTokenSecretRef) != has(self.refreshTokenSecretRef) &&
                    (has(self.clientId) || !has(self.refreshTokenSecretRef))
              caBundle:
                description: Certificates to trust beside the system's, as PEM or base64 of PEM.
                maxLength: 262144
                type: string
              checkInterval:
                description: "How often the vendor's keys are listed to find those that are gone. Default: 5m."
                maxLength: 40
                type: string
                x-kubernetes-validations:
                - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                  rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
              cisco:
                description: A Cisco Secure Access organization. Set exactly one vendor.
                properties:
                  clientIdSecretRef:
                    description: The id of a KeyAdmin key.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  clientSecretSecretRef:
                    description: The secret of that key.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  tokenUrl:
                    description: "The token route. Default: /auth/v2/token on the host of url."
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use an https URL without user, query or fragment; plain http is accepted for
                        loopback only
                      rule: >-
                        self.matches('^(https://[^/@?#
                        ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')
                  url:
                    description: "The Key Admin API's address. Default: https://api.sse.cisco.com/admin/v2."
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use an https URL without user, query or fragment; plain http is accepted for
                        loopback only
                      rule: >-
                        self.matches('^(https://[^/@?#
                        ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')
                required:
                - clientIdSecretRef
                - clientSecretSecretRef
                type: object
              custom:
                description: Any other vendor, described by its three calls. Set exactly one vendor.
                properties:
                  auth:
                    description: How the operator signs in. Set exactly one way.
                    properties:
                      basic:
                        description: HTTP Basic authentication.
                        properties:
                          passwordSecretRef:
                            description: The password.
                            properties:
                              key:
                                description: The entry of that Secret.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: use letters, digits, '-', '_' and '.'
                                  rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                              name:
                                description: The name of a Secret in the operator's namespace.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: >-
                                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                                    or digit
                                  rule: >-
                                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            required:
                            - key
                            - name
                            type: object
                          usernameSecretRef:
                            description: The user name.
                            properties:
                              key:
                                description: The entry of that Secret.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: use letters, digits, '-', '_' and '.'
                                  rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                              name:
                                description: The name of a Secret in the operator's namespace.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: >-
                                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                                    or digit
                                  rule: >-
                                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordSecretRef
                        - usernameSecretRef
                        type: object
                      headers:
                        description: Headers that carry the credential.
                        items:
                          properties:
                            name:
                              description: The header's name, as in Authorization.
                              maxLength: 64
                              type: string
                              x-kubernetes-validations:
                              - message: use letters, digits, '-' and '_', without a colon
                                rule: self.matches('^[-_a-zA-Z0-9]+$')
                            prefix:
                              description: Text before the credential, with its space, as in "Bearer ".
                              maxLength: 64
                              type: string
                              x-kubernetes-validations:
                              - message: use one line of plain ASCII, without an expression
                                rule: self.matches('^[ -~]*$') && !self.contains('{{')
                            secretRef:
                              description: The credential.
                              properties:
                                key:
                                  description: The entry of that Secret.
                                  maxLength: 253
                                  type: string
                                  x-kubernetes-validations:
                                  - message: use letters, digits, '-', '_' and '.'
                                    rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                                name:
                                  description: The name of a Secret in the operator's namespace.
                                  maxLength: 253
                                  type: string
                                  x-kubernetes-validations:
                                  - message: >-
                                      use lower-case letters, digits, '-' and '.', starting and ending with a letter
                                      or digit
                                    rule: >-
                                      self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              required:
                              - key
                              - name
                              type: object
                          required:
                          - name
                          - secretRef
                          type: object
                        maxItems: 4
                        minItems: 1
                        type: array
                      oauth2:
                        description: OAuth 2 client credentials, which are exchanged for a bearer token.
                        properties:
                          clientIdSecretRef:
                            description: The client's id.
                            properties:
                              key:
                                description: The entry of that Secret.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: use letters, digits, '-', '_' and '.'
                                  rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                              name:
                                description: The name of a Secret in the operator's namespace.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: >-
                                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                                    or digit
                                  rule: >-
                                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            required:
                            - key
                            - name
                            type: object
                          clientSecretSecretRef:
                            description: The client's secret.
                            properties:
                              key:
                                description: The entry of that Secret.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: use letters, digits, '-', '_' and '.'
                                  rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                              name:
                                description: The name of a Secret in the operator's namespace.
                                maxLength: 253
                                type: string
                                x-kubernetes-validations:
                                - message: >-
                                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                                    or digit
                                  rule: >-
                                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            required:
                            - key
                            - name
                            type: object
                          scopes:
                            description: "The scopes to ask for. Default: none."
                            items:
                              maxLength: 256
                              minLength: 1
                              type: string
                            maxItems: 16
                            type: array
                          tokenUrl:
                            description: The whole address of the token route.
                            maxLength: 512
                            type: string
                            x-kubernetes-validations:
                            - message: use an https URL without user, query or fragment
                              rule: self.matches('^https?://[^/@?# ]+(/[^?# ]*)?$')
                        required:
                        - clientIdSecretRef
                        - clientSecretSecretRef
                        - tokenUrl
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of headers, basic, oauth2
                      rule: "[has(self.headers), has(self.basic), has(self.oauth2)].exists_one(set, set)"
                  create:
                    description: The call that makes a key.
                    properties:
                      body:
                        additionalProperties:
                          additionalProperties:
                            additionalProperties:
                              additionalProperties:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            items:
                              additionalProperties:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                          items:
                            additionalProperties:
                              additionalProperties:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            items:
                              additionalProperties:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                additionalProperties:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                items:
                                  additionalProperties:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  items:
                                    additionalProperties:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    items:
                                      maxItems: 0
                                      maxProperties: 0
                                      x-kubernetes-preserve-unknown-fields: true
                                    x-kubernetes-preserve-unknown-fields: true
                                  x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                          x-kubernetes-preserve-unknown-fields: true
                        description: >-
                          The JSON to send, at most 7 levels deep. Its strings may use {{ name }} and the
                          parameters. A string that is exactly one expression takes that value's type. {{
                          none }} sends null, and {{ key }} a secret that the operator makes.
                        type: object
                      lifetime:
                        description: "How long a new key lives. The body may then use {{ expires }} (RFC 3339), {{ expiresDate }} and {{ expiresUnix }}, and the key is replaced before that time. Default: as the vendor tells."
                        maxLength: 40
                        type: string
                        x-kubernetes-validations:
                        - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                          rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                      method:
                        description: "The HTTP method. Default: POST."
                        enum:
                        - POST
                        - PUT
                        - PATCH
                        type: string
                      path:
                        description: What follows url, with any query.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or expression: nothing that a team writes may reach a path"
                          rule: self.matches('^/[^{}#[:space:]]*$')
                      reply:
                        description: >-
                          Where the reply has each fact, as JSON Pointers. Optional if the body has {{
                          key }}.
                        properties:
                          expiresAt:
                            description: When the key expires.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          id:
                            description: >-
                              The id by which the key is listed and revoked. Without it the key's name is its
                              id, and its public half.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          key:
                            description: The key's secret value. Required unless the body has {{ key }}.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          public:
                            description: >-
                              A second half of the key, such as a user name. It goes into the Secret's entry
                              public.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                        type: object
                        x-kubernetes-validations:
                        - message: id is shown in status, so it must not point to the key's secret value
                          rule: "!has(self.id) || !has(self.key) || self.id != self.key"
                    required:
                    - body
                    - path
                    type: object
                  insecureHttp:
                    description: "Allows an http address, for a server inside the cluster. The credential and every key then travel in the clear. Default: false."
                    type: boolean
                  list:
                    description: The GET that lists the keys.
                    properties:
                      cursor:
                        description: Paging by a value that each reply gives for the next request.
                        properties:
                          from:
                            description: Where a reply has the cursor of the next page.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          parameter:
                            description: The query parameter for the cursor.
                            maxLength: 64
                            type: string
                            x-kubernetes-validations:
                            - message: give the query parameter's name alone, as in page or page[number]
                              rule: self.matches('^[^{}=&?#[:space:]]+$')
                        required:
                        - from
                        - parameter
                        type: object
                      endStatuses:
                        description: "Statuses that end the listing when a page after the first gets one, as in [416]. Default: none."
                        items:
                          format: int32
                          type: integer
                          x-kubernetes-validations:
                          - message: use a status from 400 to 498, other than 401, 408 and 429
                            rule: self >= 400 && self < 499 && !(self in [401, 408, 429])
                        maxItems: 8
                        type: array
                      nextUrl:
                        description: "Paging by address: where a reply has the URL of the next page, which must have the origin of url."
                        maxLength: 256
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                            for a ~
                          rule: self.matches('^(/([^~/]|~[01])*)*$')
                      offset:
                        description: Paging by the number of keys to skip.
                        properties:
                          parameter:
                            description: The query parameter for the number of keys to skip.
                            maxLength: 64
                            type: string
                            x-kubernetes-validations:
                            - message: give the query parameter's name alone, as in page or page[number]
                              rule: self.matches('^[^{}=&?#[:space:]]+$')
                        required:
                        - parameter
                        type: object
                      page:
                        description: Paging by page number.
                        properties:
                          first:
                            description: "The number of the first page, 0 or 1. Default: 1."
                            format: int32
                            maximum: 1.0
                            minimum: 0.0
                            type: integer
                          parameter:
                            description: The query parameter for the page's number.
                            maxLength: 64
                            type: string
                            x-kubernetes-validations:
                            - message: give the query parameter's name alone, as in page or page[number]
                              rule: self.matches('^[^{}=&?#[:space:]]+$')
                        required:
                        - parameter
                        type: object
                      path:
                        description: What follows url, with any query.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or expression: nothing that a team writes may reach a path"
                          rule: self.matches('^/[^{}#[:space:]]*$')
                      reply:
                        description: >-
                          Where the reply has the keys, and where each key has each fact, as JSON
                          Pointers.
                        properties:
                          createdAt:
                            description: When a key was made.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          expiresAt:
                            description: When a key expires.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          id:
                            description: A key's id, from the key.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          items:
                            description: "The list of keys. Default: \"\", for a reply that is itself the list."
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          name:
                            description: The field of a key that gives {{ name }} back unchanged.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          revoked:
                            description: The mark of a key that is revoked and still listed.
                            properties:
                              equals:
                                description: The string, number or boolean that it has once the key is revoked.
                                maxItems: 0
                                maxLength: 256
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              pointer:
                                description: The field, from the key.
                                maxLength: 256
                                type: string
                                x-kubernetes-validations:
                                - message: >-
                                    use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                    for a ~
                                  rule: self.matches('^(/([^~/]|~[01])*)*$')
                            required:
                            - equals
                            - pointer
                            type: object
                        required:
                        - id
                        - name
                        type: object
                    required:
                    - path
                    - reply
                    type: object
                    x-kubernetes-validations:
                    - message: set at most one of page, offset, cursor, nextUrl
                      rule: "[has(self.page), has(self.offset), has(self.cursor), has(self.nextUrl)].filter(set, set).size() <= 1"
                  names:
                    description: What the vendor accepts as a key's name.
                    properties:
                      longest:
                        description: "The most characters, with the random suffix. Default: 50."
                        format: int32
                        maximum: 255.0
                        minimum: 12.0
                        type: integer
                      separator:
                        description: "What joins the words of a name. Default: _."
                        enum:
                        - _
                        - '-'
                        - '.'
                        type: string
                    type: object
                  parameters:
                    additionalProperties:
                      properties:
                        default:
                          description: The value for an object that gives none. Without it the parameter is required.
                          items:
                            maxItems: 0
                            maxLength: 256
                            maxProperties: 0
                            x-kubernetes-preserve-unknown-fields: true
                          maxItems: 64
                          maxLength: 256
                          maxProperties: 0
                          x-kubernetes-preserve-unknown-fields: true
                        guard:
                          description: >-
                            Words that mark a value as able to manage keys. Only a grant that spells such a
                            word out allows a value that contains it. A wildcard spells out nothing; a
                            backslash before a star makes it literal.
                          items:
                            maxLength: 64
                            minLength: 1
                            pattern: ^\S+$
                            type: string
                          maxItems: 32
                          type: array
                        type:
                          description: What a value must be. A list holds strings.
                          enum:
                          - string
                          - list
                          - integer
                          - boolean
                          type: string
                      required:
                      - type
                      type: object
                    description: >-
                      All that a CustomApiKey may choose, by name. Each has a type (string, list,
                      integer or boolean), and may have a default and guard words.
                    maxProperties: 16
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        name each parameter with up to 63 letters, digits and underscores, starting
                        with a letter
                      rule: self.all(name, name.matches('^[a-zA-Z][a-zA-Z0-9_]{0,62}$'))
                    - message: name and id are the key's own; call the parameter something else
                      rule: "!('name' in self) && !('id' in self)"
                  reusesIds:
                    description: "Whether the vendor gives the id of a deleted key to a later key. If so, a key is revoked only while the vendor lists it under its name. Default: true for ids of up to 12 characters."
                    type: boolean
                  revoke:
                    description: The call that ends a key.
                    properties:
                      body:
                        additionalProperties:
                          additionalProperties:
                            additionalProperties:
                              additionalProperties:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            items:
                              additionalProperties:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                          items:
                            additionalProperties:
                              additionalProperties:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            items:
                              additionalProperties:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              items:
                                maxItems: 0
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                          x-kubernetes-preserve-unknown-fields: true
                        description: "The JSON to send, at most 4 levels deep. Its strings may use {{ id }} and {{ name }}. Default: none."
                        type: object
                      goneStatuses:
                        description: "The statuses that mean \"no such key\". Default: 404 and 410."
                        items:
                          format: int32
                          type: integer
                          x-kubernetes-validations:
                          - message: use a status from 400 to 498, other than 401, 408 and 429
                            rule: self >= 400 && self < 499 && !(self in [401, 408, 429])
                        maxItems: 8
                        type: array
                      method:
                        description: "The HTTP method. Default: DELETE."
                        enum:
                        - DELETE
                        - POST
                        - PUT
                        - PATCH
                        type: string
                      path:
                        description: What follows url, with any query. It may use {{ id }}, which is percent-encoded.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or expression other than {{ id }}"
                          rule: self.matches('^/([^{}#[:space:]]|[{][{] *id *[}][}])*$')
                    required:
                    - path
                    type: object
                  url:
                    description: The API's address, to which each call's path is appended.
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: use an https URL without user, query or fragment
                      rule: self.matches('^https?://[^/@?# ]+(/[^?# ]*)?$')
                required:
                - auth
                - create
                - list
                - revoke
                - url
                type: object
                x-kubernetes-validations:
                - fieldPath: .url
                  message: >-
                    use an https URL; plain http is accepted for loopback only, unless you set
                    insecureHttp
                  rule: >-
                    has(self.insecureHttp) && self.insecureHttp ||
                    self.url.matches('^(https:|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?(/|$))')
                - fieldPath: .auth.oauth2.tokenUrl
                  message: >-
                    use an https URL; plain http is accepted for loopback only, unless you set
                    insecureHttp
                  rule: "!has(self.auth.oauth2) || has(self.insecureHttp) && self.insecureHttp || self.auth.oauth2.tokenUrl.matches('^(https:|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?(/|$))')"
              ignoreKeys:
                description: >-
                  Globs of key names that are never reported as strays, such as the keys that
                  have moved to another cluster.
                items:
                  maxLength: 256
                  minLength: 1
                  type: string
                maxItems: 256
                type: array
              nomic:
                description: A Nomic Atlas organization. Set exactly one vendor.
                properties:
                  organizationId:
                    description: The organization in which keys are made.
                    maxLength: 100
                    type: string
                    x-kubernetes-validations:
                    - message: "use letters, digits and - _ . : |, starting with a letter or digit"
                      rule: self.matches('^[A-Za-z0-9][-A-Za-z0-9_.:|]*$')
                  tokenSecretRef:
                    description: An API key (nk-...) or a refresh token.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  url:
                    description: "The API's address. Default: https://api-atlas.nomic.ai."
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use an https URL without user, query or fragment; plain http is accepted for
                        loopback only
                      rule: >-
                        self.matches('^(https://[^/@?#
                        ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')
                required:
                - organizationId
                - tokenSecretRef
                type: object
              rateLimit:
                description: "Limits on calls to the vendor, which must all hold. Default: the vendor's own; [] lifts them."
                items:
                  properties:
                    calls:
                      description: The most calls in any one period.
                      format: int32
                      maximum: 100000.0
                      minimum: 1.0
                      type: integer
                    per:
                      description: The period, as in 1m.
                      maxLength: 40
                      type: string
                      x-kubernetes-validations:
                      - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                        rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  required:
                  - calls
                  - per
                  type: object
                maxItems: 8
                type: array
              rotation:
                description: When scheduled rotations may happen.
                properties:
                  freezes:
                    description: Times in which no scheduled rotation happens, whatever an object's window.
                    items:
                      properties:
                        from:
                          description: Its start, as in 2030-12-19T00:00:00Z.
                          maxLength: 40
                          type: string
                          x-kubernetes-validations:
                          - message: use a date and time with a zone, as in 2030-01-31T00:00:00Z
                            rule: >-
                              self.matches('^([0-9]{4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
                        to:
                          description: Its end.
                          maxLength: 40
                          type: string
                          x-kubernetes-validations:
                          - message: use a date and time with a zone, as in 2030-01-31T00:00:00Z
                            rule: >-
                              self.matches('^([0-9]{4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
                      required:
                      - from
                      - to
                      type: object
                      x-kubernetes-validations:
                      - fieldPath: .to
                        message: must be later than from, and both written as in 2030-01-31T00:00:00Z
                        rule: timestamp(self.from) < timestamp(self.to)
                    maxItems: 64
                    type: array
                  window:
                    description: "When scheduled rotations may happen, for the objects that have no window of their own. Default: always."
                    properties:
                      days:
                        description: "The days on which it opens, as in [Mon, Tue]. Default: every day."
                        items:
                          enum:
                          - Mon
                          - Tue
                          - Wed
                          - Thu
                          - Fri
                          - Sat
                          - Sun
                          type: string
                        maxItems: 7
                        type: array
                        x-kubernetes-validations:
                        - message: with no day the window is never open; name one, as in [Mon], or leave days out
                          rule: size(self) > 0
                      from:
                        description: "When it opens, as in \"09:00\". Default: 00:00."
                        maxLength: 5
                        type: string
                        x-kubernetes-validations:
                        - message: use a time from 00:00 to 23:59, as in 09:00
                          rule: self.matches('^([01]?[0-9]|2[0-3]):[0-5][0-9]$')
                      timeZone:
                        description: "The zone of those times, as in Europe/Berlin. Default: UTC."
                        maxLength: 40
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use a name from the IANA time zone database, as in Europe/Berlin or
                            America/New_York
                          rule: self.trim().matches('^([A-Za-z][-+_/A-Za-z0-9]*)?$')
                      to:
                        description: "When it closes. A time before from is on the next day. Default: 24:00."
                        maxLength: 5
                        type: string
                        x-kubernetes-validations:
                        - message: use a time from 00:00 to 24:00, as in 16:00
                          rule: self.matches('^(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)$')
                    type: object
                    x-kubernetes-validations:
                    - fieldPath: .to
                      message: >-
                        is the same time as from, so the window is never open; leave both out for the
                        whole day
                      rule: "!has(self.to) || (has(self.from) ? self.from != self.to && '0' + self.from != self.to && self.from != '0' + self.to : self.to != '00:00' && self.to != '0:00')"
                type: object
              settleTime:
                description: "How long a new key takes to work at the vendor. A replacement goes into the Secret that much later, and a first key is Ready that much later. Default: 60s for a WarpStreamCredential with acls, and none otherwise."
                maxLength: 40
                type: string
                x-kubernetes-validations:
                - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                  rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
              warpstream:
                description: A WarpStream account. Set exactly one vendor.
                properties:
                  apiKeySecretRef:
                    description: An application key, or an account key.
                    properties:
                      key:
                        description: The entry of that Secret.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: use letters, digits, '-', '_' and '.'
                          rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                      name:
                        description: The name of a Secret in the operator's namespace.
                        maxLength: 253
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use lower-case letters, digits, '-' and '.', starting and ending with a letter
                            or digit
                          rule: >-
                            self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                    required:
                    - key
                    - name
                    type: object
                  clusters:
                    description: >-
                      How clients reach each cluster. A WarpStreamCredential's Secret gets the
                      entries that follow from this.
                    items:
                      properties:
                        bootstrapServers:
                          description: "For Kafka: the agents' addresses, as host:port, separated by commas."
                          maxLength: 1024
                          type: string
                          x-kubernetes-validations:
                          - message: >-
                              use host:port with no scheme, and commas between several, as in
                              agent.warpstream:9092
                            rule: >-
                              self.matches('^[[:space:]]*([^,/@[:space:]]+:[0-9]+[,[:space:]]+)*[^,/@[:space:]]+:[0-9]+[,[:space:]]*$')
                        caBundle:
                          description: "The certificates that clients are to trust, as PEM or base64 of PEM. Default: the client's own."
                          maxLength: 65536
                          type: string
                        id:
                          description: The cluster's id (vci_...).
                          maxLength: 100
                          type: string
                          x-kubernetes-validations:
                          - message: use the cluster's id (vci_...), not its name (vcn_...)
                            rule: self.matches('^vci_[A-Za-z0-9_]+$')
                        saslMechanism:
                          description: "For Kafka. Default: PLAIN."
                          enum:
                          - PLAIN
                          - SCRAM-SHA-512
                          type: string
                        securityProtocol:
                          description: "For Kafka: SASL_SSL, or SASL_PLAINTEXT if the agents have no TLS."
                          enum:
                          - SASL_SSL
                          - SASL_PLAINTEXT
                          type: string
                        url:
                          description: "For a Schema Registry: its address, as in https://registry.warpstream:9094."
                          maxLength: 512
                          type: string
                          x-kubernetes-validations:
                          - message: use an http or https URL without a user, as in https://registry.warpstream:9094
                            rule: >-
                              self.matches('^[[:space:]]*https?://[^/@[:space:]]+(/[^[:space:]]*)?[[:space:]]*$')
                      required:
                      - id
                      type: object
                      x-kubernetes-validations:
                      - fieldPath: .bootstrapServers
                        message: >-
                          a Kafka cluster needs bootstrapServers, as in agent.warpstream:9092, and takes
                          no url
                        rule: self.id.startsWith('vci_sr_') || has(self.bootstrapServers) && !has(self.url)
                      - fieldPath: .securityProtocol
                        message: set SASL_SSL, or SASL_PLAINTEXT if the agents have no TLS
                        rule: self.id.startsWith('vci_sr_') || has(self.securityProtocol)
                      - fieldPath: .url
                        message: >-
                          a Schema Registry (vci_sr_) needs a url, and takes no bootstrapServers,
                          securityProtocol or saslMechanism
                        rule: "!self.id.startsWith('vci_sr_') || has(self.url) && !has(self.bootstrapServers) && !has(self.securityProtocol) && !has(self.saslMechanism)"
                    maxItems: 64
                    type: array
                    x-kubernetes-list-map-keys:
                    - id
                    x-kubernetes-list-type: map
                  keyFormat:
                    description: "The format of new API keys. A v2 key is shown only once. A change rotates nothing. Default: v1."
                    enum:
                    - v1
                    - v2
                    type: string
                  managedCredential:
                    description: >-
                      A WarpStreamApiKey of this account in the operator's namespace, with an
                      application grant. The account signs in with its key, and with apiKeySecretRef only when
                      that does not work.
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use lower-case letters, digits, '-' and '.', starting and ending with a letter
                        or digit
                      rule: >-
                        self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                  url:
                    description: "The API's address. Default: https://api.warpstream.com/api/v1."
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use an https URL without user, query or fragment; plain http is accepted for
                        loopback only
                      rule: >-
                        self.matches('^(https://[^/@?#
                        ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')
                  workspaceId:
                    description: >-
                      The credential's workspace (wi_...), for a credential that no listing shows,
                      such as a v2 key.
                    maxLength: 100
                    type: string
                    x-kubernetes-validations:
                    - message: use the workspace's id (wi_...)
                      rule: self.matches('^wi_[A-Za-z0-9_]+$')
                required:
                - apiKeySecretRef
                type: object
            required:
            - allow
            type: object
            x-kubernetes-validations:
            - message: set exactly one of warpstream, nomic, cisco, anghami, custom
              rule: "[has(self.warpstream), has(self.nomic), has(self.cisco), has(self.anghami), has(self.custom)].exists_one(set, set)"
            - message: the vendor cannot be changed; create another account
              rule: "[has(self.warpstream), has(self.nomic), has(self.cisco), has(self.anghami), has(self.custom)] == [has(oldSelf.warpstream), has(oldSelf.nomic), has(oldSelf.cisco), has(oldSelf.anghami), has(oldSelf.custom)]"
          status:
            default:
              observedGeneration: -1
            description: Whether the credential works, and which workspace it was last trusted to see.
            properties:
              conditions:
                description: Ready, Reconciling and Stalled, as kstatus reads them.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                    message:
                      description: The cause and its remedy.
                      type: string
                    observedGeneration:
                      description: The generation that this condition describes.
                      format: int64
                      type: integer
                    reason:
                      description: The cause, in one word.
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: Ready, Reconciling or Stalled.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              credentialDigest:
                description: >-
                  A one-way hash of the address and credential that last showed this account's
                  keys.
                type: string
              credentialNamespace:
                description: The namespace of the credential's Secret.
                type: string
              hold:
                description: >-
                  Why nothing is created or revoked until the keys are back or an administrator
                  confirms.
                type: string
              lastConfirmMissing:
                description: The last value of the confirm-missing annotation that was carried out.
                type: string
              missingKeys:
                description: "With the hold KeysMissing: up to ten of the keys that objects have and the credential does not list."
                items:
                  type: string
                type: array
              observedGeneration:
                description: >-
                  The generation that the conditions describe; -1 until the operator has seen the
                  account.
                format: int64
                type: integer
              signedInWith:
                description: "With managedCredential: what the account is signed in with. Managed, Seed, or Memory for a credential that no Secret holds any longer."
                type: string
              strayKeyCount:
                description: How many stray keys there are in all.
                format: int32
                type: integer
              strayKeys:
                description: >-
                  Up to 50 keys that this operator made or had, that the vendor still lists, and
                  that no object or retained Secret has.
                items:
                  properties:
                    id:
                      description: The vendor's id of the key, if an object has had it.
                      type: string
                    name:
                      description: The key's name at the vendor.
                      type: string
                    part:
                      description: The part of the account that has the key, such as a Kafka cluster.
                      type: string
                  required:
                  - name
                  type: object
                type: array
              workspace:
                description: The workspace of that credential. Only WarpStream has workspaces.
                type: string
            type: object
        required:
        - spec
        title: ApiKeyAccount
        type: object
    served: true
    storage: true
    subresources:
      status: {}
