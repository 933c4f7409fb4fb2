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
                  The rules for which namespaces may get which keys. A single rule must allow the
                  namespace and all of the key's permissions. An empty list allows nothing.
                items:
                  properties:
                    grants:
                      description: >-
                        Glob patterns for the permissions that this rule allows; each permission of a
                        key must match one. A wildcard alone never allows a permission to manage keys, so
                        name it, as in application/*.
                      items:
                        maxLength: 256
                        minLength: 1
                        type: string
                      maxItems: 256
                      minItems: 1
                      type: array
                    maxAge:
                      description: "The upper limit for rotation.every, which also applies to objects that set no schedule. If several rules allow a key and set maxAge, the longest applies. Default: no limit."
                      maxLength: 40
                      type: string
                      x-kubernetes-validations:
                      - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                        rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                    maxKeys:
                      description: "The maximum number of key objects that may use this account in each namespace. Default: no limit."
                      format: int32
                      minimum: 0.0
                      type: integer
                    maxOverlap:
                      description: "The upper limit for rotation.maxOverlap: an old key is revoked this long after it was replaced, even if Pods still use it. Default: no limit."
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
                    description: >-
                      An OAuth access token. The operator does not renew it, so something else must
                      keep the Secret up to date.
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
                    description: The id of the OAuth client to which the refresh token belongs.
                    maxLength: 256
                    minLength: 1
                    type: string
                  refreshTokenSecretRef:
                    description: >-
                      An OAuth refresh token. The operator writes each new refresh token back to this
                      entry of the Secret.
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
                description: "How often the operator lists the vendor's keys, to notice keys that were deleted there. Default: 5m."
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
                    description: The secret of the KeyAdmin key.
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
                    description: "The URL from which access tokens are fetched. Default: /auth/v2/token on the host of url."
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
                description: >-
                  Any other vendor, described by its HTTP calls to create, list and revoke keys.
                  Set exactly one vendor.
                properties:
                  auth:
                    description: >-
                      How the operator signs in at the vendor. Set exactly one of headers, basic and
                      oauth2.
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
                              description: Text to put before the credential, including any space, as in "Bearer ".
                              maxLength: 64
                              type: string
                              x-kubernetes-validations:
                              - message: use one line of plain ASCII, without a template expression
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
                            description: The full URL of the OAuth token endpoint.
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
                    description: The HTTP call that creates a key.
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
                          The JSON to send, at most 7 levels deep. Its strings may use {{ name }}, the
                          parameters, {{ none }} for null, and {{ key }} for a secret that the operator
                          generates. A string that is exactly one expression takes the type of that expression's
                          value.
                        type: object
                      lifetime:
                        description: "How long a new key is valid; the operator replaces the key before it expires. The body may then use {{ expires }} (RFC 3339), {{ expiresDate }} and {{ expiresUnix }}. Default: the expiry that the vendor reports."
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
                        description: The path to append to the account's url, with any query string.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or template expression: nothing that a team writes may reach a path"
                          rule: self.matches('^/[^{}#[:space:]]*$')
                      reply:
                        description: >-
                          JSON Pointers to the new key's fields in the vendor's reply. Optional if the
                          body uses {{ key }}.
                        properties:
                          expiresAt:
                            description: A JSON Pointer to the time at which the key expires.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          id:
                            description: >-
                              A JSON Pointer to the id by which the key is listed and revoked. If unset, the
                              key's name serves as both its id and its public half.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          key:
                            description: >-
                              A JSON Pointer to the key's secret value. Required unless the body uses {{ key
                              }}.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          public:
                            description: >-
                              A JSON Pointer to the key's public half, such as a user name. The value is
                              written to the Secret's entry named public.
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
                    description: "Allows a plain http address, for a server inside the cluster. The credential and every key then travel unencrypted. Default: false."
                    type: boolean
                  list:
                    description: The HTTP GET call that lists the keys.
                    properties:
                      cursor:
                        description: Paging by a cursor that each reply gives for the next request.
                        properties:
                          from:
                            description: A JSON Pointer to the next page's cursor in each reply.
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
                        description: "HTTP status codes that mean \"no more pages\" when a page after the first returns one, as in [416]. Default: none."
                        items:
                          format: int32
                          type: integer
                          x-kubernetes-validations:
                          - message: use an HTTP status code from 400 to 498, other than 401, 408 and 429
                            rule: self >= 400 && self < 499 && !(self in [401, 408, 429])
                        maxItems: 8
                        type: array
                      nextUrl:
                        description: "Paging by URL: a JSON Pointer to the next page's URL in each reply. That URL must have the same origin as the account's url."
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
                        description: The path to append to the account's url, with any query string.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or template expression: nothing that a team writes may reach a path"
                          rule: self.matches('^/[^{}#[:space:]]*$')
                      reply:
                        description: >-
                          JSON Pointers to the list of keys in the vendor's reply, and to the fields of
                          each key.
                        properties:
                          createdAt:
                            description: A JSON Pointer to the key's creation time, relative to one item of the list.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          expiresAt:
                            description: A JSON Pointer to the key's expiry time, relative to one item of the list.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          id:
                            description: A JSON Pointer to the key's id, relative to one item of the list.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          items:
                            description: "A JSON Pointer to the list of keys in the reply. Default: \"\", for a reply that is itself the list."
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          name:
                            description: >-
                              A JSON Pointer to the key's name, relative to one item of the list. The vendor
                              must return there exactly what the create sent as {{ name }}.
                            maxLength: 256
                            type: string
                            x-kubernetes-validations:
                            - message: >-
                                use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0
                                for a ~
                              rule: self.matches('^(/([^~/]|~[01])*)*$')
                          revoked:
                            description: How to recognise a revoked key, if the vendor keeps listing revoked keys.
                            properties:
                              equals:
                                description: The string, number or boolean that the field has once the key is revoked.
                                maxItems: 0
                                maxLength: 256
                                maxProperties: 0
                                x-kubernetes-preserve-unknown-fields: true
                              pointer:
                                description: >-
                                  A JSON Pointer to the field that shows the revocation, relative to one item of
                                  the list.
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
                        description: "The maximum length of a key's name, including the random suffix. Default: 50."
                        format: int32
                        maximum: 255.0
                        minimum: 12.0
                        type: integer
                      separator:
                        description: "The character that joins the words of a key's name. Default: _."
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
                          description: >-
                            The value for an object that does not set the parameter. A parameter without a
                            default is required.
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
                            Words that mark a value as dangerous because it lets a key manage keys. A value
                            that contains such a word is allowed only by a pattern in allow[].grants that
                            spells the word out, and never by a wildcard. To spell out a star, put a backslash
                            before it.
                          items:
                            maxLength: 64
                            minLength: 1
                            pattern: ^\S+$
                            type: string
                          maxItems: 32
                          type: array
                        type:
                          description: The type of the parameter's value. A list holds strings.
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
                      The parameters that a CustomApiKey may set, by name. Each has a type (string,
                      list, integer or boolean), and may have a default and a guard.
                    maxProperties: 16
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        name each parameter with up to 63 letters, digits and underscores, starting
                        with a letter
                      rule: self.all(name, name.matches('^[a-zA-Z][a-zA-Z0-9_]{0,62}$'))
                    - message: >-
                        name and id are reserved for the key's name and id; call the parameter
                        something else
                      rule: "!('name' in self) && !('id' in self)"
                  reusesIds:
                    description: "Whether the vendor gives the id of a deleted key to a later key. If so, a key is revoked only while the vendor lists it under its name. Default: true for ids of up to 12 characters."
                    type: boolean
                  revoke:
                    description: The HTTP call that revokes a key.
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
                        description: "The HTTP status codes that mean \"no such key\". Default: 404 and 410."
                        items:
                          format: int32
                          type: integer
                          x-kubernetes-validations:
                          - message: use an HTTP status code from 400 to 498, other than 401, 408 and 429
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
                        description: >-
                          The path to append to the account's url, with any query string. It may use {{
                          id }} for the key's id, which is percent-encoded.
                        maxLength: 1024
                        type: string
                        x-kubernetes-validations:
                        - message: "start with /, and use no space, # or template expression other than {{ id }}"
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
                  Glob patterns for key names that are never reported in status.strayKeys, such
                  as keys that have moved to another cluster.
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
                    description: The organization in which keys are created.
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
                description: "Limits on calls to the vendor, which all apply at once. Default: the vendor's own limits. An empty list removes all limits."
                items:
                  properties:
                    calls:
                      description: The maximum number of calls in any one period.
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
                    description: >-
                      Periods in which no scheduled rotation happens, even inside an object's own
                      window.
                    items:
                      properties:
                        from:
                          description: When the freeze starts, as in 2030-12-19T00:00:00Z.
                          maxLength: 40
                          type: string
                          x-kubernetes-validations:
                          - message: use a date and time with a zone, as in 2030-01-31T00:00:00Z
                            rule: >-
                              self.matches('^([0-9]{4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
                        to:
                          description: When the freeze ends.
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
                        description: "The days on which the window opens, as in [Mon, Tue]. Default: every day."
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
                        description: "The time at which the window opens, as in \"09:00\". Default: 00:00."
                        maxLength: 5
                        type: string
                        x-kubernetes-validations:
                        - message: use a time from 00:00 to 23:59, as in 09:00
                          rule: self.matches('^([01]?[0-9]|2[0-3]):[0-5][0-9]$')
                      timeZone:
                        description: "The time zone of the window, as in Europe/Berlin. Default: UTC."
                        maxLength: 40
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            use a name from the IANA time zone database, as in Europe/Berlin or
                            America/New_York
                          rule: self.trim().matches('^([A-Za-z][-+_/A-Za-z0-9]*)?$')
                      to:
                        description: "The time at which the window closes. A time earlier than from means the next day. Default: 24:00."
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
                description: "How long a new key takes to start working at the vendor. The operator waits this long before it writes a replacement to the Secret, or reports a first key as Ready. Default: 60s for a WarpStreamCredential with acls, and no wait otherwise."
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
                      How clients connect to each cluster. The operator adds these settings to the
                      Secret of each WarpStreamCredential for that cluster.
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
                          description: "The CA certificates that clients should trust, as PEM or base64 of PEM. Default: none, so clients use their own trust store."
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
                          description: "For Kafka: the SASL mechanism that clients use. Default: PLAIN."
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
                    description: "The format of new API keys; WarpStream shows the value of a v2 key only once. Changing the format does not rotate existing keys. Default: v1."
                    enum:
                    - v1
                    - v2
                    type: string
                  managedCredential:
                    description: >-
                      The name of a WarpStreamApiKey in the operator's namespace that uses this
                      account and has an application grant. The account signs in with that object's key, and
                      falls back to apiKeySecretRef only when that key does not work.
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
                      The workspace (wi_...) that the credential belongs to. Set it if the operator
                      cannot find the credential in WarpStream's list of keys, as with a v2 key.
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
            description: >-
              Whether the account's credential works, and whether the vendor's keys match
              those that the objects have.
            properties:
              conditions:
                description: Ready, Reconciling and Stalled, as kstatus reads them.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the condition last changed between True and False.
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
                  Why the operator has stopped creating and revoking keys for this account. It
                  resumes when the vendor lists the objects' keys again, or an administrator sets the
                  confirm-missing annotation.
                type: string
              lastConfirmMissing:
                description: The last value of the confirm-missing annotation that was carried out.
                type: string
              missingKeys:
                description: >-
                  Up to ten keys that objects have and that the vendor does not list for this
                  credential. Set while hold is KeysMissing.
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
                description: >-
                  The credential in use, if managedCredential is set. Managed is that object's
                  key, Seed is the one in apiKeySecretRef, and Memory is an earlier one that no
                  Secret holds any longer.
                type: string
              strayKeyCount:
                description: How many stray keys there are in all.
                format: int32
                type: integer
              strayKeys:
                description: >-
                  Up to 50 stray keys. A stray key was created or managed by this operator and is
                  still listed by the vendor, but belongs to no object or retained Secret.
                items:
                  properties:
                    id:
                      description: The vendor's id of the key, if an object has had it.
                      type: string
                    name:
                      description: The key's name at the vendor.
                      type: string
                    part:
                      description: Where in the vendor's account the key lives, such as the id of a Kafka cluster.
                      type: string
                  required:
                  - name
                  type: object
                type: array
              workspace:
                description: The workspace that the credential belongs to. Only WarpStream has workspaces.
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
