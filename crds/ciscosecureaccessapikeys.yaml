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
                description: "The ApiKeyAccount that issues the key. Default: the vendor's name in lower case. Cannot be changed once the object has a key."
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: >-
                    use lower-case letters, digits, '-' and '.', starting and ending with a letter
                    or digit
                  rule: >-
                    self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
              adopt:
                description: "Take over an existing Secret and its keys, in place of creating one: a Secret that an object left under Retain, or one whose key the vendor can prove."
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
                description: Revoke the key at this time and issue no more, as in 2030-01-31T00:00:00Z.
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
                    description: "Evict, one at a time, the Pods that hold the old key and that restart does not roll. Default: false."
                    type: boolean
                  maxOverlap:
                    description: "Revoke a key this long after its replacement, or after the deletion of the object, even if Pods still hold it. After a scheduled rotation that came early, it counts from when the key was due. Wins over overlap. Default: never."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                      rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  mountsReload:
                    description: "Consumers re-read a mounted Secret, so a mount does not hold the old key. Default: true only for WarpStream agent keys that are not read-only."
                    type: boolean
                  overlap:
                    description: "The least time for which the old key stays valid. Default: 1h."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s
                      rule: self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')
                  restart:
                    description: "Roll the Deployments, StatefulSets, DaemonSets and Argo Rollouts that hold the old key. Default: false."
                    type: boolean
                  window:
                    description: When scheduled rotations may happen, in place of the account's window.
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
                    description: "The entry that holds the key. Default: apikey; clientSecret for Cisco; password for a WarpStreamCredential."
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
                      More entries, made from the key. Each value is a template, as in "TOKEN={{ key
                      }}".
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
                  Stop creating, rotating, repairing and expiring. Deleting the object still
                  revokes its keys.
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
                  Creates that were refused or given up. If one of them has made a key after all,
                  that key is revoked.
                items:
                  properties:
                    attempt:
                      description: Tells this create from every other.
                      type: string
                    cause:
                      description: Why the key is made.
                      type: string
                    completedAt:
                      description: >-
                        When the key and its ACLs were in place at the vendor. The account's settleTime
                        counts from here.
                      format: date-time
                      type: string
                    digest:
                      description: A one-way hash of the key's value, once the vendor has given that.
                      type: string
                    doubtful:
                      description: >-
                        The vendor lists a key of this exact name that was made after the call had
                        ended. It is neither used nor revoked.
                      type: boolean
                    exact:
                      description: The name has no random suffix, so someone else may have chosen it too.
                      type: boolean
                    failedAt:
                      description: >-
                        When the call to the vendor ended without a key. A key of an exact name that
                        was made later is someone else's.
                      format: date-time
                      type: string
                    fingerprint:
                      description: A hash of what was asked of the vendor.
                      type: string
                    grants:
                      description: The permissions asked for.
                      items:
                        type: string
                      type: array
                    id:
                      description: The vendor's id of the key, once it is known.
                      type: string
                    listed:
                      description: A listing has shown the key with this id and name.
                      type: boolean
                    madeFor:
                      description: The object that the key was made for. No other may use or revoke it.
                      properties:
                        name:
                          description: The object's name.
                          type: string
                        namespace:
                          description: The object's namespace.
                          type: string
                        part:
                          description: The part of the account that has the key, such as a Kafka cluster.
                          type: string
                        takenOverAt:
                          description: >-
                            When the object took the key over from one that was deleted under Retain. Of
                            two objects with one key, the later keeps it.
                          format: date-time
                          type: string
                      required:
                      - name
                      - namespace
                      type: object
                    missing:
                      description: The key has an id, and the vendor does not list it.
                      type: boolean
                    name:
                      description: The name asked of the vendor.
                      type: string
                    probes:
                      description: >-
                        A second one-way hash of the value, by which it is recognised inside a longer
                        text.
                      items:
                        type: string
                      type: array
                    reference:
                      description: A second id that the vendor gave, sent when the key is revoked.
                      type: string
                    refused:
                      description: >-
                        The vendor refused the create. Some vendors make the key all the same, so it is
                        looked for.
                      type: boolean
                    revokeAfter:
                      description: "For an abandoned create whose Secret does not exist: the time after which no replica can still put its key there."
                      format: date-time
                      type: string
                    rotate:
                      description: The value of the rotate annotation that this create answers.
                      type: string
                    since:
                      description: When the create started.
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
              current:
                description: The key in the Secret.
                properties:
                  attempt:
                    description: The create that made the key. Absent for an adopted key.
                    type: string
                  cause:
                    description: Why the key was made, such as first-key, request or schedule.
                    type: string
                  copies:
                    description: The copies that were found.
                    items:
                      properties:
                        absent:
                          description: "That Secret does not exist just now, so its Pods are not replaced: the new ones could not start."
                          type: boolean
                        entry:
                          description: >-
                            The entry in which the key was found. Empty if the Secret was deleted under its
                            Pods before it could be searched.
                          type: string
                        frozen:
                          description: >-
                            That Secret has been immutable or absent, or has lacked an entry that a Pod
                            needs, so kubelets may not update its mounts.
                          type: boolean
                        optional:
                          description: >-
                            Pods name that Secret as optional, so it may never have existed. Only those
                            that are terminating are waited for.
                          type: boolean
                        secret:
                          description: The Secret that has or had the key. It can be the object's own.
                          type: string
                        switchedAt:
                          description: >-
                            When the copy lost the key, by the API server's clock. Absent while it has the
                            key.
                          format: date-time
                          type: string
                      required:
                      - entry
                      - secret
                      type: object
                    type: array
                  createdAt:
                    description: When the key was made.
                    format: date-time
                    type: string
                  digest:
                    description: A one-way hash of the value, by which an edited Secret is noticed.
                    type: string
                  expiresAt:
                    description: When the vendor will let the key expire.
                    format: date-time
                    type: string
                  fingerprint:
                    description: A hash of what was asked of the vendor.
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
                    description: The object that the key was made for. No other may use or revoke it.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                      part:
                        description: The part of the account that has the key, such as a Kafka cluster.
                        type: string
                      takenOverAt:
                        description: >-
                          When the object took the key over from one that was deleted under Retain. Of
                          two objects with one key, the later keeps it.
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
                          description: >-
                            The permission is dangerous, so a wildcard does not match it. A rule must
                            contain this word.
                          type: string
                        narrowed:
                          description: >-
                            This is the read-only form of a permission. A rule that allows the full form
                            allows this one too.
                          type: boolean
                        text:
                          description: The permission as a rule spells it, such as agent/vci_1.
                          type: string
                      required:
                      - text
                      type: object
                    type: array
                  probes:
                    description: >-
                      One-way hashes by which the key is recognised inside a longer text, once its
                      value is no longer at hand.
                    items:
                      type: string
                    type: array
                  readOnce:
                    description: >-
                      The key has had a spec under which rotation.mountsReload is false by default. A
                      later spec does not change that default.
                    type: boolean
                  reference:
                    description: A second id that the vendor gave, sent when the key is revoked.
                    type: string
                  rotatedAt:
                    description: When the key took another's place in the Secret. Absent for a first key.
                    format: date-time
                    type: string
                  searched:
                    description: >-
                      The Secrets that the namespace's Pods name have been searched for copies of the
                      key.
                    type: boolean
                  state:
                    description: >-
                      Live; Restored and not yet seen at the vendor; Missing at the vendor; or
                      Revoked, on request or at spec.expiresAt.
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
                      description: The object that it belongs to.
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
                  The ten values of the revoke annotation before that. One that comes back is
                  ignored.
                items:
                  type: string
                type: array
              earlierRevokePrevious:
                description: >-
                  The ten values of the revoke-previous annotation before that. One that comes
                  back, as in a rollback, is ignored.
                items:
                  type: string
                type: array
              evicting:
                description: The evictions that are under way, one at most for each workload.
                items:
                  properties:
                    pods:
                      description: How many Pods the workload had before. The next eviction waits for as many.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    ready:
                      description: How many of them were Ready. The next eviction waits for as many.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    since:
                      description: When the Pod was chosen.
                      format: date-time
                      type: string
                    uid:
                      description: The Pod's UID.
                      type: string
                    workload:
                      description: The Pod's workload, as in StatefulSet/orders.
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
                  The template entries that are made from the key, or have been. A Pod that reads
                  only others holds no key.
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
                description: Keys made in the present hour, counted against the ceiling.
                properties:
                  count:
                    description: Keys made since then.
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
                  What rotation.restart or rotation.evict needs, and the operator may not do in
                  this namespace.
                items:
                  enum:
                  - RestartWorkloads
                  - EvictPods
                  type: string
                type: array
              mountsFrozenUntil:
                description: >-
                  When the Secret stopped being immutable. The mounts of Pods from before then
                  are never updated.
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
                description: A create that has started and whose key is not in the Secret yet.
                properties:
                  attempt:
                    description: Tells this create from every other.
                    type: string
                  cause:
                    description: Why the key is made.
                    type: string
                  completedAt:
                    description: >-
                      When the key and its ACLs were in place at the vendor. The account's settleTime
                      counts from here.
                    format: date-time
                    type: string
                  digest:
                    description: A one-way hash of the key's value, once the vendor has given that.
                    type: string
                  doubtful:
                    description: >-
                      The vendor lists a key of this exact name that was made after the call had
                      ended. It is neither used nor revoked.
                    type: boolean
                  exact:
                    description: The name has no random suffix, so someone else may have chosen it too.
                    type: boolean
                  failedAt:
                    description: >-
                      When the call to the vendor ended without a key. A key of an exact name that
                      was made later is someone else's.
                    format: date-time
                    type: string
                  fingerprint:
                    description: A hash of what was asked of the vendor.
                    type: string
                  grants:
                    description: The permissions asked for.
                    items:
                      type: string
                    type: array
                  id:
                    description: The vendor's id of the key, once it is known.
                    type: string
                  listed:
                    description: A listing has shown the key with this id and name.
                    type: boolean
                  madeFor:
                    description: The object that the key was made for. No other may use or revoke it.
                    properties:
                      name:
                        description: The object's name.
                        type: string
                      namespace:
                        description: The object's namespace.
                        type: string
                      part:
                        description: The part of the account that has the key, such as a Kafka cluster.
                        type: string
                      takenOverAt:
                        description: >-
                          When the object took the key over from one that was deleted under Retain. Of
                          two objects with one key, the later keeps it.
                        format: date-time
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  missing:
                    description: The key has an id, and the vendor does not list it.
                    type: boolean
                  name:
                    description: The name asked of the vendor.
                    type: string
                  probes:
                    description: >-
                      A second one-way hash of the value, by which it is recognised inside a longer
                      text.
                    items:
                      type: string
                    type: array
                  reference:
                    description: A second id that the vendor gave, sent when the key is revoked.
                    type: string
                  refused:
                    description: >-
                      The vendor refused the create. Some vendors make the key all the same, so it is
                      looked for.
                    type: boolean
                  revokeAfter:
                    description: "For an abandoned create whose Secret does not exist: the time after which no replica can still put its key there."
                    format: date-time
                    type: string
                  rotate:
                    description: The value of the rotate annotation that this create answers.
                    type: string
                  since:
                    description: When the create started.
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
                description: Why the last create failed. The same request is repeated after a pause.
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
                    description: A hash of the request. Another request is tried at once.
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
                        The Secret has the key again, or still, so its overlap starts anew once that
                        ends.
                      type: boolean
                    copies:
                      description: The copies that were found.
                      items:
                        properties:
                          absent:
                            description: "That Secret does not exist just now, so its Pods are not replaced: the new ones could not start."
                            type: boolean
                          entry:
                            description: >-
                              The entry in which the key was found. Empty if the Secret was deleted under its
                              Pods before it could be searched.
                            type: string
                          frozen:
                            description: >-
                              That Secret has been immutable or absent, or has lacked an entry that a Pod
                              needs, so kubelets may not update its mounts.
                            type: boolean
                          optional:
                            description: >-
                              Pods name that Secret as optional, so it may never have existed. Only those
                              that are terminating are waited for.
                            type: boolean
                          secret:
                            description: The Secret that has or had the key. It can be the object's own.
                            type: string
                          switchedAt:
                            description: >-
                              When the copy lost the key, by the API server's clock. Absent while it has the
                              key.
                            format: date-time
                            type: string
                        required:
                        - entry
                        - secret
                        type: object
                      type: array
                    createdAt:
                      description: When the key was made.
                      format: date-time
                      type: string
                    digest:
                      description: A one-way hash of the value.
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
                        The vendor's id of the key. An entry without one stands for whatever a Secret
                        of this name held before the object's first key.
                      type: string
                    madeFor:
                      description: The object that the key was made for. No other may use or revoke it.
                      properties:
                        name:
                          description: The object's name.
                          type: string
                        namespace:
                          description: The object's namespace.
                          type: string
                        part:
                          description: The part of the account that has the key, such as a Kafka cluster.
                          type: string
                        takenOverAt:
                          description: >-
                            When the object took the key over from one that was deleted under Retain. Of
                            two objects with one key, the later keeps it.
                          format: date-time
                          type: string
                      required:
                      - name
                      - namespace
                      type: object
                    missing:
                      description: >-
                        The vendor no longer lists the key. A listing can be wrong, so the key stays
                        here until it is known to be gone.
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
                            description: >-
                              The permission is dangerous, so a wildcard does not match it. A rule must
                              contain this word.
                            type: string
                          narrowed:
                            description: >-
                              This is the read-only form of a permission. A rule that allows the full form
                              allows this one too.
                            type: boolean
                          text:
                            description: The permission as a rule spells it, such as agent/vci_1.
                            type: string
                        required:
                        - text
                        type: object
                      type: array
                    podsAtSwitch:
                      description: >-
                        The Pods of the seconds around the switch that were there just after it. Any
                        other has a later key.
                      properties:
                        names:
                          description: The same by name, as earlier releases wrote it.
                          items:
                            type: string
                          type: array
                        othersUntil:
                          description: A Pod that was scheduled by this time was there, whether it is listed or not.
                          format: date-time
                          type: string
                        uids:
                          description: Up to 50 of those Pods, by UID.
                          items:
                            type: string
                          type: array
                      type: object
                    probes:
                      description: >-
                        One-way hashes by which the key is recognised inside a longer text, once its
                        value is no longer at hand.
                      items:
                        type: string
                      type: array
                    readOnce:
                      description: >-
                        The key has had a spec under which rotation.mountsReload is false by default. A
                        later spec does not change that default.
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
                      description: How often the overlap has started anew. Each time, workloads are rolled again.
                      maximum: 65535.0
                      minimum: 0.0
                      type: integer
                    revokeNow:
                      description: The revoke-previous annotation has ended this key's overlap.
                      type: boolean
                    revoked:
                      description: >-
                        The key is revoked. It stays here for as long as Pods have it, so that they are
                        named and replaced.
                      type: boolean
                    searched:
                      description: >-
                        The Secrets that the namespace's Pods name have been searched for copies of the
                        key.
                      type: boolean
                    switchedAt:
                      description: >-
                        The same moment or a little later, by the API server's clock, which also dates
                        Pods.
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
                description: The same for the revoke-previous annotation.
                type: string
              revoked:
                description: >-
                  The revoke annotation has ended all keys. No key is made until the rotate
                  annotation has a new value.
                type: boolean
              rotateRequested:
                description: >-
                  A value of the rotate annotation that is still to be carried out, even if the
                  annotation goes.
                type: string
              secretImmutable:
                description: That Secret is immutable, so kubelets do not update its mounts.
                type: boolean
              secretName:
                description: The Secret that holds the key.
                type: string
              secretOwned:
                description: >-
                  Whether that Secret had the object as its owner when last seen. One that loses
                  it in a deletion was orphaned.
                type: boolean
              secretUid:
                description: The UID of that Secret, by which it is recognised after any edit.
                type: string
              tooOldSince:
                description: >-
                  Since when a valid key, current or old, has been older than the account's rule
                  allows.
                format: date-time
                type: string
              wording:
                description: >-
                  The edition of the conditions' messages. A later release does not write a
                  status only to reword it.
                maximum: 255.0
                minimum: 0.0
                type: integer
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
            cannot be changed, as a Secret's type cannot; create another object for the
            other type
          rule: "(has(self.spec.secret) && has(self.spec.secret.type) && self.spec.secret.type != '' ? self.spec.secret.type : 'Opaque') == (has(oldSelf.spec.secret) && has(oldSelf.spec.secret.type) && oldSelf.spec.secret.type != '' ? oldSelf.spec.secret.type : 'Opaque')"
    served: true
    storage: true
    subresources:
      status: {}
