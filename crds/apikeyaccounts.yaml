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
                    maxKeys:
                      description: "The most objects of this account in each namespace. Default: no limit."
                      format: int32
                      minimum: 0.0
                      type: integer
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
                required:
                - apiKeySecretRef
                type: object
            required:
            - allow
            type: object
            x-kubernetes-validations:
            - message: set exactly one of warpstream, nomic, cisco, anghami
              rule: "[has(self.warpstream), has(self.nomic), has(self.cisco), has(self.anghami)].exists_one(set, set)"
            - message: the vendor cannot be changed; create another account
              rule: "[has(self.warpstream), has(self.nomic), has(self.cisco), has(self.anghami)] == [has(oldSelf.warpstream), has(oldSelf.nomic), has(oldSelf.cisco), has(oldSelf.anghami)]"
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
              observedGeneration:
                description: >-
                  The generation that the conditions describe; -1 until the operator has seen the
                  account.
                format: int64
                type: integer
              workspace:
                description: The workspace of that credential, where the vendor tells.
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
