# Made by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ciscosecureaccessapikeys.apikey-operator.dev
spec:
  group: apikey-operator.dev
  names:
    categories:
    - apikeys
    kind: CiscoSecureAccessApiKey
    plural: ciscosecureaccessapikeys
    singular: ciscosecureaccessapikey
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.current.name
      name: Key
      type: string
    - jsonPath: .status.secretName
      name: Secret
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
        description: A Cisco Secure Access client id and secret, kept in a Secret.
        properties:
          spec:
            description: The key to create at Cisco Secure Access, and the Secret to keep it in.
            properties:
              account:
                description: "The ApiKeyAccount through which the key is created. Default: the vendor's name in lower case. Cannot be changed once the object has a key."
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: >-
                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                    or digit
                  rule: >-
                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
              adopt:
                description: >-
                  Take over an existing Secret and its keys instead of creating a key. The Secret
                  must have been left by an object that was deleted under Retain, or hold a key
                  that the vendor can verify.
                type: boolean
              allowedIPs:
                description: "The addresses and CIDR blocks from which the key works. Default: any."
                items:
                  maxLength: 49
                  type: string
                  x-kubernetes-validations:
                  - message: use an IP address or a CIDR block, as in 203.0.113.0/24
                    rule: isIP(self) || isCIDR(self)
                maxItems: 10
                type: array
              deletionPolicy:
                description: >-
                  What deleting the object does. Delete (the default) revokes the key once no Pod
                  uses it, and removes the Secret; Retain keeps both.
                enum:
                - Delete
                - Retain
                type: string
              description:
                description: What the key is for.
                maxLength: 256
                type: string
              expiresAt:
                description: >-
                  Revoke the key at this time, as in 2030-01-31T00:00:00Z, and create no more
                  keys.
                maxLength: 40
                type: string
                x-kubernetes-validations:
                - message: use a date and time with a zone, as in 2030-01-31T00:00:00Z
                  rule: >-
                    self.matches('^([0-9]{4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
              name:
                description: "The key's name at Cisco. Replacements get a random suffix. Default: made from the namespace and the object's name."
                maxLength: 255
                type: string
                x-kubernetes-validations:
                - message: "use letters, digits, inner spaces and _ . : + =; Cisco does not accept a hyphen"
                  rule: self.matches('^[a-zA-Z0-9:.-_+= ]+$') && self == self.trim()
              rotation:
                description: When the key is replaced, and how long the old one stays valid.
                properties:
                  every:
                    description: "Replace the key at this age, or up to a tenth earlier to spread the load. Default: only on request or on a change of spec."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                      rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  evict:
                    description: "After a rotation, evict the Pods that still have the old key and that rotation.restart does not replace, one at a time. Default: false."
                    type: boolean
                  maxOverlap:
                    description: "Revoke a key this long after it was replaced or its object was deleted, even if Pods still use it or overlap is longer. If a scheduled rotation came early, the time counts from when the rotation was due. Default: never."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                      rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  mountsReload:
                    description: "Set to true if your programs reload a mounted Secret when it changes, so that a Pod with such a mount does not keep the old key valid. Default: true only for WarpStream agent keys that are not read-only."
                    type: boolean
                  overlap:
                    description: "The minimum time for which the old key stays valid after a rotation. Default: 1h."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                      rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  restart:
                    description: "After a rotation, restart the Deployments, StatefulSets, DaemonSets and Argo Rollouts whose Pods still have the old key. Default: false."
                    type: boolean
                  window:
                    description: When scheduled rotations may happen. Overrides the account's window.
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
              scopes:
                description: What the key may do, as in deployments.networks:read.
                items:
                  maxLength: 100
                  type: string
                  x-kubernetes-validations:
                  - message: use one scope with its access, as in deployments.networks:read
                    rule: self.matches('^[A-Za-z][-A-Za-z0-9_.]*:[A-Za-z]+$')
                maxItems: 64
                minItems: 1
                type: array
              secret:
                description: The Secret that holds the key, in the object's namespace.
                properties:
                  annotations:
                    additionalProperties:
                      maxLength: 1024
                      type: string
                    description: Annotations to put on the Secret.
                    maxProperties: 32
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        a name has up to 63 letters, digits, '-', '_' and '.', starts and ends with a
                        letter or digit, and may follow a domain and a slash, as in example.com/team
                      rule: >-
                        self.all(name, size(name) <= 317 && name.indexOf('/') <= 253 &&
                        name.lowerAscii().matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                  key:
                    description: "The entry of the Secret that holds the key. Default: apikey; clientSecret for Cisco; password for a WarpStreamCredential."
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: use letters, digits, '-', '_' and '.'
                      rule: self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')
                  labels:
                    additionalProperties:
                      maxLength: 63
                      type: string
                    description: Labels to put on the Secret.
                    maxProperties: 32
                    type: object
                    x-kubernetes-validations:
                    - message: >-
                        a name has up to 63 letters, digits, '-', '_' and '.', starts and ends with a
                        letter or digit, and may follow a domain and a slash, as in example.com/team
                      rule: >-
                        self.all(name, size(name) <= 317 && name.indexOf('/') <= 253 &&
                        name.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                    - message: >-
                        a label's value has letters, digits, '-', '_' and '.', and starts and ends with
                        a letter or digit
                      rule: >-
                        self.all(name,
                        self[name].matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$'))
                  name:
                    description: "The Secret's name. Default: the object's name. Cannot be changed once the object has a key."
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        use lower-case letters, digits, '-' and '.', starting and ending with a letter
                        or digit
                      rule: >-
                        self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                  template:
                    additionalProperties:
                      maxLength: 8192
                      type: string
                    description: >-
                      Extra entries for the Secret. Each value is a template that can use the key, as
                      in "TOKEN={{ key }}".
                    maxProperties: 16
                    type: object
                    x-kubernetes-validations:
                    - message: an entry's name has up to 253 letters, digits, '-', '_' and '.'
                      rule: >-
                        self.all(name, size(name) <= 253 && name.matches('^[-._a-zA-Z0-9]+$') && name
                        != '.' && !name.startsWith('..'))
                  type:
                    description: "The Secret's type, such as kubernetes.io/basic-auth or kubernetes.io/dockerconfigjson. Default: Opaque. Cannot be changed."
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        Kubernetes itself fills or acts on Secrets of this type; use Opaque or another
                        type
                      rule: "!(self.trim() in ['kubernetes.io/service-account-token', 'bootstrap.kubernetes.io/token'])"
                    - message: use a type without spaces, as in kubernetes.io/basic-auth
                      rule: self.matches('^[!-~]*$')
                type: object
              suspend:
                description: >-
                  Stop creating, rotating and expiring keys, and stop repairing the Secret.
                  Deleting the object still revokes its keys.
                type: boolean
            required:
            - scopes
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the operator has done for this object, and what it waits for.
            properties:
              abandoned:
                description: >-
                  Attempts to create a key that were refused or given up. If an attempt turns out
                  to have created a key after all, that key is revoked.
                items:
                  properties:
                    attempt:
                      description: A random id for this attempt to create a key.
                      type: string
                    cause:
                      description: Why the key is being created, such as first-key, request or schedule.
                      type: string
                    completedAt:
                      description: >-
                        When the key and its ACLs were in place at the vendor. The account's settleTime
                        counts from here.
                      format: date-time
                      type: string
                    digest:
                      description: A one-way hash of the key's value, once the vendor has returned the value.
                      type: string
                    doubtful:
                      description: >-
                        True if the vendor lists a key of this exact name that was created after the
                        call had ended. That key may be someone else's, so it is neither used nor revoked.
                      type: boolean
                    exact:
                      description: >-
                        True if the name has no random suffix, so that someone else's key may have the
                        same name.
                      type: boolean
                    expiresAt:
                      description: When the key expires, if the vendor's reply to the create said so.
                      format: date-time
                      type: string
                    failedAt:
                      description: >-
                        When the call to the vendor ended without a usable reply. If the name has no
                        random suffix, a key of that name that was created later is someone else's.
                      format: date-time
                      type: string
                    fingerprint:
                      description: >-
                        A hash of the settings that were requested from the vendor. The key is rotated
                        when the spec gives a different hash.
                      type: string
                    grants:
                      description: The permissions that were requested.
                      items:
                        type: string
                      type: array
                    id:
                      description: The vendor's id of the key, once it is known.
                      type: string
                    listed:
                      description: True once the vendor's list of keys has shown a key with this id and name.
                      type: boolean
                    madeFor:
                      description: >-
                        The object that the key was created for. No other object may use or revoke the
                        key.
                      properties:
                        name:
                          description: The object's name.
                          type: string
                        namespace:
                          description: The object's namespace.
                          type: string
                        part:
                          description: Where in the vendor's account the key lives, such as the id of a Kafka cluster.
                          type: string
                        takenOverAt:
                          description: >-
                            When the object adopted the key from an object that was deleted under Retain.
                            If two objects have the same key, the one that adopted it later keeps it.
                          format: date-time
                          type: string
                      required:
                      - name
                      - namespace
                      type: object
                    missing:
                      description: True if the key's id is known, but the vendor does not list the key.
                      type: boolean
                    name:
                      description: The key name that was requested from the vendor.
                      type: string
                    probes:
                      description: >-
                        More one-way hashes of the key's value, by which the operator recognises the
                        key inside a longer text.
                      items:
                        type: string
                      type: array
                    reference:
                      description: A second id that the vendor gave, sent when the key is revoked.
                      type: string
                    refused:
                      description: >-
                        True if the vendor refused to create the key. Some vendors create the key
                        anyway, so the operator still looks for it.
                      type: boolean
                    revokeAfter:
                      description: >-
                        For an abandoned attempt whose Secret does not exist, the earliest time at
                        which to revoke its key. Until then another replica of the operator could still write
                        the key to the Secret.
                      format: date-time
                      type: string
                    rotate:
                      description: The value of the rotate annotation that asked for this key.
                      type: string
                    since:
                      description: When the attempt started.
                      format: date-time
                      type: string
                  required:
                  - attempt
                  - fingerprint
                  - grants
                  - name
                  - since
                  type: object
                type: array
              aclsWrittenAt:
                description: When the operator last began to add ACLs for this object's credentials.
                format: date-time
                type: string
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
              current:
                description: The key in the Secret.
                properties:
                  attempt:
                    description: The random id of the attempt that created the key. Absent for an adopted key.
                    type: string
                  cause:
                    description: Why the key was created, such as first-key, request or schedule.
                    type: string
                  copies:
                    description: The copies of the key that were found in Secrets.
                    items:
                      properties:
                        absent:
                          description: >-
                            True if this Secret does not exist at present. Its Pods are then not replaced,
                            because new Pods could not start.
                          type: boolean
                        entry:
                          description: >-
                            The entry in which the key was found. Empty if the Secret was deleted, while
                            Pods still used it, before it could be searched.
                          type: string
                        frozen:
                          description: >-
                            True if kubelets may not be updating the mounts of this Secret, because it has
                            been immutable or absent, or has lacked an entry that a Pod needs.
                          type: boolean
                        optional:
                          description: >-
                            True if Pods refer to this Secret as optional, so that it may never have
                            existed. The operator then waits only for those of the Pods that are terminating.
                          type: boolean
                        secret:
                          description: >-
                            The Secret that holds or held a copy of the key. It can be the object's own
                            Secret.
                          type: string
                        switchedAt:
                          description: >-
                            When the copy stopped holding the key, by the API server's clock. Absent while
                            the copy holds the key.
                          format: date-time
                          type: string
                      required:
                      - entry
                      - secret
                      type: object
                    type: array
                  createdAt:
                    description: When the key was created.
                    format: date-time
                    type: string
                  digest:
                    description: >-
                      A one-way hash of the key's value, by which the operator notices an edited
                      Secret.
                    type: string
                  expiresAt:
                    description: When the vendor will let the key expire.
                    format: date-time
                    type: string
                  fingerprint:
                    description: >-
                      A hash of the settings that were requested from the vendor. The key is rotated
                      when the spec gives a different hash.
                    type: string
                  heldBy:
                    description: >-
                      Up to ten of the Pods that still have the key after it was replaced, or after
                      its object was deleted.
                    items:
                      type: string
                    type: array
                  id:
                    description: The vendor's id of the key.
                    type: string
                  madeFor:
                    description: >-
                      The object that the key was created for. No other object may use or revoke the
                      key.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                      part:
                        description: Where in the vendor's account the key lives, such as the id of a Kafka cluster.
                        type: string
                      takenOverAt:
                        description: >-
                          When the object adopted the key from an object that was deleted under Retain.
                          If two objects have the same key, the one that adopted it later keeps it.
                        format: date-time
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  name:
                    description: The key's name at the vendor.
                    type: string
                  permissions:
                    description: What the key may do. Absent if that is not known.
                    items:
                      description: One permission of a key, as the account's `allow[].grants` match it.
                      properties:
                        alias:
                          description: Another spelling of the same permission.
                          type: string
                        guard:
                          description: "Set if the permission is dangerous. A wildcard does not allow such a permission: the pattern in allow[].grants must contain this word."
                          type: string
                        narrowed:
                          description: >-
                            True if this is the read-only form of a permission. A rule that allows the full
                            form also allows the read-only form.
                          type: boolean
                        text:
                          description: >-
                            The permission as it is written in an account's allow[].grants, such as
                            agent/vci_1.
                          type: string
                      required:
                      - text
                      type: object
                    type: array
                  probes:
                    description: >-
                      One-way hashes by which the operator recognises the key inside a longer text,
                      after the key's value has left the Secret.
                    items:
                      type: string
                    type: array
                  readOnce:
                    description: >-
                      True if rotation.mountsReload has defaulted to false at any time while this key
                      was current. The default then stays false for this key, even if the spec changes.
                    type: boolean
                  reference:
                    description: A second id that the vendor gave, sent when the key is revoked.
                    type: string
                  rotatedAt:
                    description: When the key replaced the previous key in the Secret. Absent for a first key.
                    format: date-time
                    type: string
                  searched:
                    description: >-
                      True once the Secrets that the namespace's Pods use have been searched for
                      copies of the key.
                    type: boolean
                  state:
                    description: >-
                      Live is the normal state. Restored means recovered from the Secret and not yet
                      seen at the vendor, and Missing means that the vendor no longer lists the key.
                      Revoked means revoked on request or at spec.expiresAt.
                    enum:
                    - Live
                    - Restored
                    - Missing
                    - Revoked
                    type: string
                required:
                - createdAt
                - digest
                - fingerprint
                - id
                - name
                - state
                type: object
              disowned:
                description: >-
                  Keys that were in this status and belong to another object. This object neither
                  uses nor revokes them.
                items:
                  properties:
                    belongsTo:
                      description: The object that the key belongs to.
                      type: string
                    name:
                      description: The key's name at the vendor.
                      type: string
                  required:
                  - belongsTo
                  - name
                  type: object
                type: array
              earlierRevoke:
                description: >-
                  Up to ten values of the revoke annotation from before lastRevoke. If one is set
                  again, as in a rollback, it is ignored.
                items:
                  type: string
                type: array
              earlierRevokePrevious:
                description: >-
                  Up to ten values of the revoke-previous annotation from before
                  lastRevokePrevious. If one is set again, as in a rollback, it is ignored.
                items:
                  type: string
                type: array
              evicting:
                description: The evictions that are under way, one at most for each workload.
                items:
                  properties:
                    pods:
                      description: >-
                        How many Pods the workload had before this eviction. The next eviction waits
                        until it has as many again.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    ready:
                      description: >-
                        How many of the workload's Pods were Ready before this eviction. The next
                        eviction waits until as many are Ready again.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    since:
                      description: When the Pod was chosen for eviction.
                      format: date-time
                      type: string
                    uid:
                      description: The Pod's UID.
                      type: string
                    workload:
                      description: The workload of the Pod that is being evicted, as in StatefulSet/orders.
                      type: string
                  required:
                  - pods
                  - ready
                  - since
                  - uid
                  - workload
                  type: object
                type: array
              keyTemplates:
                description: >-
                  The entries of secret.template that are or were built from the key. A Pod that
                  reads only other template entries does not count as using the key.
                items:
                  type: string
                type: array
              lastConfirmMissing:
                description: The last value of the confirm-missing annotation that was carried out.
                type: string
              lastRevoke:
                description: The last value of the revoke annotation that was seen.
                type: string
              lastRevokePrevious:
                description: The last value of the revoke-previous annotation that was carried out.
                type: string
              lastRotate:
                description: The last value of the rotate annotation that was carried out.
                type: string
              minted:
                description: >-
                  How many keys were created for this object within an hour. The operator limits
                  this number.
                properties:
                  count:
                    description: The number of keys created since the start of that hour.
                    maximum: 65535.0
                    minimum: 0.0
                    type: integer
                  since:
                    description: The start of the hour.
                    format: date-time
                    type: string
                required:
                - count
                - since
                type: object
              missingRights:
                description: >-
                  The RBAC rights that rotation.restart or rotation.evict needs, and that the
                  operator lacks in this namespace.
                items:
                  enum:
                  - RestartWorkloads
                  - EvictPods
                  type: string
                type: array
              mountsFrozenUntil:
                description: >-
                  When the Secret stopped being immutable. Kubelets never update the mounts of
                  Pods that were created before then.
                format: date-time
                type: string
              nextRotation:
                description: When the key is next due to be replaced.
                format: date-time
                type: string
              observedGeneration:
                description: >-
                  The generation that the conditions describe; -1 until the operator has seen the
                  object.
                format: int64
                type: integer
              pending:
                description: A key that is being created, and is not in the Secret yet.
                properties:
                  attempt:
                    description: A random id for this attempt to create a key.
                    type: string
                  cause:
                    description: Why the key is being created, such as first-key, request or schedule.
                    type: string
                  completedAt:
                    description: >-
                      When the key and its ACLs were in place at the vendor. The account's settleTime
                      counts from here.
                    format: date-time
                    type: string
                  digest:
                    description: A one-way hash of the key's value, once the vendor has returned the value.
                    type: string
                  doubtful:
                    description: >-
                      True if the vendor lists a key of this exact name that was created after the
                      call had ended. That key may be someone else's, so it is neither used nor revoked.
                    type: boolean
                  exact:
                    description: >-
                      True if the name has no random suffix, so that someone else's key may have the
                      same name.
                    type: boolean
                  expiresAt:
                    description: When the key expires, if the vendor's reply to the create said so.
                    format: date-time
                    type: string
                  failedAt:
                    description: >-
                      When the call to the vendor ended without a usable reply. If the name has no
                      random suffix, a key of that name that was created later is someone else's.
                    format: date-time
                    type: string
                  fingerprint:
                    description: >-
                      A hash of the settings that were requested from the vendor. The key is rotated
                      when the spec gives a different hash.
                    type: string
                  grants:
                    description: The permissions that were requested.
                    items:
                      type: string
                    type: array
                  id:
                    description: The vendor's id of the key, once it is known.
                    type: string
                  listed:
                    description: True once the vendor's list of keys has shown a key with this id and name.
                    type: boolean
                  madeFor:
                    description: >-
                      The object that the key was created for. No other object may use or revoke the
                      key.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                      part:
                        description: Where in the vendor's account the key lives, such as the id of a Kafka cluster.
                        type: string
                      takenOverAt:
                        description: >-
                          When the object adopted the key from an object that was deleted under Retain.
                          If two objects have the same key, the one that adopted it later keeps it.
                        format: date-time
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  missing:
                    description: True if the key's id is known, but the vendor does not list the key.
                    type: boolean
                  name:
                    description: The key name that was requested from the vendor.
                    type: string
                  probes:
                    description: >-
                      More one-way hashes of the key's value, by which the operator recognises the
                      key inside a longer text.
                    items:
                      type: string
                    type: array
                  reference:
                    description: A second id that the vendor gave, sent when the key is revoked.
                    type: string
                  refused:
                    description: >-
                      True if the vendor refused to create the key. Some vendors create the key
                      anyway, so the operator still looks for it.
                    type: boolean
                  revokeAfter:
                    description: >-
                      For an abandoned attempt whose Secret does not exist, the earliest time at
                      which to revoke its key. Until then another replica of the operator could still write
                      the key to the Secret.
                    format: date-time
                    type: string
                  rotate:
                    description: The value of the rotate annotation that asked for this key.
                    type: string
                  since:
                    description: When the attempt started.
                    format: date-time
                    type: string
                required:
                - attempt
                - fingerprint
                - grants
                - name
                - since
                type: object
              refusal:
                description: >-
                  Why the last attempt to create a key failed. The operator repeats the request
                  after a pause.
                properties:
                  at:
                    description: When the vendor refused.
                    format: date-time
                    type: string
                  message:
                    description: The message shown in the conditions.
                    type: string
                  reason:
                    description: The reason shown in the conditions.
                    type: string
                  repeats:
                    description: How often the same request has failed before. The pause doubles each time.
                    maximum: 65535.0
                    minimum: 0.0
                    type: integer
                  request:
                    description: >-
                      A hash of the refused request. If the request changes, the operator tries again
                      at once.
                    type: string
                required:
                - at
                - message
                - reason
                - request
                type: object
              retiring:
                description: Replaced keys that are still valid, or that Pods still have, oldest first.
                items:
                  properties:
                    backInSecret:
                      description: >-
                        True if the Secret holds this old key again, or still does. The overlap starts
                        again when the key leaves the Secret.
                      type: boolean
                    copies:
                      description: The copies of the key that were found in Secrets.
                      items:
                        properties:
                          absent:
                            description: >-
                              True if this Secret does not exist at present. Its Pods are then not replaced,
                              because new Pods could not start.
                            type: boolean
                          entry:
                            description: >-
                              The entry in which the key was found. Empty if the Secret was deleted, while
                              Pods still used it, before it could be searched.
                            type: string
                          frozen:
                            description: >-
                              True if kubelets may not be updating the mounts of this Secret, because it has
                              been immutable or absent, or has lacked an entry that a Pod needs.
                            type: boolean
                          optional:
                            description: >-
                              True if Pods refer to this Secret as optional, so that it may never have
                              existed. The operator then waits only for those of the Pods that are terminating.
                            type: boolean
                          secret:
                            description: >-
                              The Secret that holds or held a copy of the key. It can be the object's own
                              Secret.
                            type: string
                          switchedAt:
                            description: >-
                              When the copy stopped holding the key, by the API server's clock. Absent while
                              the copy holds the key.
                            format: date-time
                            type: string
                        required:
                        - entry
                        - secret
                        type: object
                      type: array
                    createdAt:
                      description: When the key was created.
                      format: date-time
                      type: string
                    digest:
                      description: A one-way hash of the key's value.
                      type: string
                    dueAt:
                      description: >-
                        When the key was due for rotation, if the schedule replaced it earlier.
                        maxOverlap then counts from here.
                      format: date-time
                      type: string
                    expiresAt:
                      description: When the vendor will let the key expire.
                      format: date-time
                      type: string
                    heldBy:
                      description: >-
                        Up to ten of the Pods that still have the key after it was replaced, or after
                        its object was deleted.
                      items:
                        type: string
                      type: array
                    id:
                      description: >-
                        The vendor's id of the key. If empty, this entry stands for whatever a Secret
                        of this name held before the object's first key.
                      type: string
                    madeFor:
                      description: >-
                        The object that the key was created for. No other object may use or revoke the
                        key.
                      properties:
                        name:
                          description: The object's name.
                          type: string
                        namespace:
                          description: The object's namespace.
                          type: string
                        part:
                          description: Where in the vendor's account the key lives, such as the id of a Kafka cluster.
                          type: string
                        takenOverAt:
                          description: >-
                            When the object adopted the key from an object that was deleted under Retain.
                            If two objects have the same key, the one that adopted it later keeps it.
                          format: date-time
                          type: string
                      required:
                      - name
                      - namespace
                      type: object
                    missing:
                      description: >-
                        True if the vendor no longer lists the key. The vendor's list can be wrong, so
                        the entry stays until the key is known to be gone.
                      type: boolean
                    name:
                      description: The key's name at the vendor.
                      type: string
                    permissions:
                      description: What the key may do. Absent if that is not known.
                      items:
                        description: One permission of a key, as the account's `allow[].grants` match it.
                        properties:
                          alias:
                            description: Another spelling of the same permission.
                            type: string
                          guard:
                            description: "Set if the permission is dangerous. A wildcard does not allow such a permission: the pattern in allow[].grants must contain this word."
                            type: string
                          narrowed:
                            description: >-
                              True if this is the read-only form of a permission. A rule that allows the full
                              form also allows the read-only form.
                            type: boolean
                          text:
                            description: >-
                              The permission as it is written in an account's allow[].grants, such as
                              agent/vci_1.
                            type: string
                        required:
                        - text
                        type: object
                      type: array
                    podsAtSwitch:
                      description: >-
                        The Pods that existed just after the key was replaced in the Secret. Any other
                        Pod has a newer key. Only the operator reads this.
                      properties:
                        names:
                          description: >-
                            The names of such Pods, which earlier releases of the operator recorded instead
                            of UIDs.
                          items:
                            type: string
                          type: array
                        othersUntil:
                          description: >-
                            Every Pod that was created by this time counts as having existed when the key
                            was replaced, even if uids does not list it.
                          format: date-time
                          type: string
                        uids:
                          description: >-
                            The UIDs of up to 50 Pods that were created after othersUntil and existed when
                            the key was replaced.
                          items:
                            type: string
                          type: array
                      type: object
                    probes:
                      description: >-
                        One-way hashes by which the operator recognises the key inside a longer text,
                        after the key's value has left the Secret.
                      items:
                        type: string
                      type: array
                    readOnce:
                      description: >-
                        True if rotation.mountsReload has defaulted to false at any time while this key
                        was current. The default then stays false for this key, even if the spec changes.
                      type: boolean
                    reference:
                      description: A second id that the vendor gave, sent when the key is revoked.
                      type: string
                    retiredAt:
                      description: >-
                        When the Secret stopped holding the key, by the operator's clock. The overlap
                        counts from here.
                      format: date-time
                      type: string
                    returns:
                      description: >-
                        How often the overlap has started again because the key came back into the
                        Secret. Workloads are restarted again each time.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    revokeNow:
                      description: True if the revoke-previous annotation has ended this key's overlap.
                      type: boolean
                    revoked:
                      description: >-
                        True if the key is revoked. The entry stays while Pods still have the key, so
                        that those Pods can be reported and replaced.
                      type: boolean
                    searched:
                      description: >-
                        True once the Secrets that the namespace's Pods use have been searched for
                        copies of the key.
                      type: boolean
                    switchedAt:
                      description: >-
                        When the Secret stopped holding the key, or slightly later, by the API server's
                        clock. The operator compares this time with the creation times of Pods.
                      format: date-time
                      type: string
                  required:
                  - digest
                  - id
                  - name
                  - retiredAt
                  type: object
                type: array
              revokePreviousRequested:
                description: >-
                  A value of the revoke-previous annotation that is still to be carried out, even
                  if the annotation is removed.
                type: string
              revoked:
                description: >-
                  True if the revoke annotation has revoked all of the object's keys. No key is
                  created until the rotate annotation has a new value.
                type: boolean
              rotateRequested:
                description: >-
                  A value of the rotate annotation that is still to be carried out, even if the
                  annotation is removed.
                type: string
              secretImmutable:
                description: True if the Secret is immutable, so that kubelets do not update its mounts.
                type: boolean
              secretName:
                description: The Secret that holds the key.
                type: string
              secretOwned:
                description: >-
                  Whether the Secret had an owner reference to this object when last seen. If the
                  reference disappears while the object is being deleted, the deletion has
                  orphaned the Secret.
                type: boolean
              secretUid:
                description: >-
                  The UID of the Secret, by which the operator recognises the Secret after any
                  edit.
                type: string
              tooOldSince:
                description: >-
                  Since when a valid key, current or old, has been older than the account's rule
                  allows.
                format: date-time
                type: string
              wording:
                description: >-
                  The version of the wording of the conditions' messages. Only the operator reads
                  this.
                maximum: 255.0
                minimum: 0.0
                type: integer
              wrongIds:
                additionalProperties:
                  type: string
                description: >-
                  By key name, the ids that the vendor gave for this object's keys, and that its
                  list has since shown to belong to other keys. The operator never revokes by such
                  an id.
                type: object
            type: object
        required:
        - spec
        title: CiscoSecureAccessApiKey
        type: object
        x-kubernetes-validations:
        - fieldPath: .spec.account
          message: "cannot be changed while the object has a key or a create under way; delete it with deletionPolicy Retain, copy its Secret if that is to have another name, and apply it again with adopt: true"
          rule: "(has(self.spec.account) ? self.spec.account : 'cisco') == (has(oldSelf.spec.account) ? oldSelf.spec.account : 'cisco') || !has(oldSelf.status) || !(has(oldSelf.status.current) || has(oldSelf.status.pending) || has(oldSelf.status.retiring) || has(oldSelf.status.abandoned))"
        - fieldPath: .spec.secret.name
          message: "cannot be changed while the object has a key or a create under way; delete it with deletionPolicy Retain, copy its Secret if that is to have another name, and apply it again with adopt: true"
          rule: "(has(self.spec.secret) && has(self.spec.secret.name) ? self.spec.secret.name : self.metadata.name) == (has(oldSelf.spec.secret) && has(oldSelf.spec.secret.name) ? oldSelf.spec.secret.name : oldSelf.metadata.name) || !has(oldSelf.status) || !(has(oldSelf.status.current) || has(oldSelf.status.pending) || has(oldSelf.status.retiring) || has(oldSelf.status.abandoned))"
        - fieldPath: .spec.secret.type
          message: >-
            cannot be changed, because Kubernetes does not allow a Secret's type to change;
            create another object for the other type
          rule: "(has(self.spec.secret) && has(self.spec.secret.type) && self.spec.secret.type != '' ? self.spec.secret.type : 'Opaque') == (has(oldSelf.spec.secret) && has(oldSelf.spec.secret.type) && oldSelf.spec.secret.type != '' ? oldSelf.spec.secret.type : 'Opaque')"
    served: true
    storage: true
    subresources:
      status: {}
