//! The kind `WarpStreamCredential`: a login for Kafka or Schema Registry clients. Its account has the block
//! `spec.warpstream`, as for a `WarpStreamApiKey`.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{key::CommonSpec, status::KeyStatus};

/// The credential to create at WarpStream, its ACLs, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "WarpStreamCredential",
    namespaced,
    status = "KeyStatus",
    doc = "A username and password for the Kafka or Schema Registry clients of a WarpStream cluster, kept in a Secret."
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.readOnly) || !self.readOnly || self.virtualClusterId.startsWith('vci_sr_')",
    "fieldPath": ".readOnly",
    "message": "only a Schema Registry cluster (vci_sr_) has read-only credentials; for Kafka, list acls with the operation Read",
}, {
    "rule": "!has(self.readOnly) || !self.readOnly || !has(self.superuser) || !self.superuser",
    "fieldPath": ".superuser",
    "message": "a read-only credential cannot be a superuser; remove one of the two",
}]))]
pub struct WarpStreamCredentialSpec {
    /// The start of the credential's name at WarpStream, with or without ccn_; a random suffix follows. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 104), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[A-Za-z0-9_]+$') && self != 'ccn_'",
        "message": "use only letters, digits and underscores, as in orders_app",
    }]))]
    pub name: Option<String>,
    /// The id (vci_...) of the cluster that clients sign in to. Cannot be changed.
    #[schemars(length(max = 100), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^vci_[A-Za-z0-9_]+$')",
        "message": "use the cluster's id (vci_...), not its name (vcn_...)",
    }, {
        "rule": "self == oldSelf",
        "message": "cannot be changed; create another object for the other cluster",
    }]))]
    pub virtual_cluster_id: String,
    /// What the credential may do once the cluster has ACLs enabled. A change updates the ACLs without rotating the credential.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub acls: Vec<AclRule>,
    /// Make the credential a superuser, which bypasses all ACLs and may manage them. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub superuser: Option<bool>,
    /// Allow only reading. Applies to Schema Registry clusters only. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_only: Option<bool>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.resourceType == 'Cluster' ? !has(self.resourceName) || self.resourceName == 'kafka-cluster' : has(self.resourceName)",
    "fieldPath": ".resourceName",
    "message": "give the name or prefix of the topic, group or transactional id, or \"*\" for all; Cluster takes none",
}, {
    "rule": "!has(self.patternType) || self.patternType == 'Literal' || self.resourceType != 'Cluster'",
    "fieldPath": ".patternType",
    "message": "resourceType Cluster has no names to match by prefix; leave patternType out",
}, {
    "rule": "!has(self.resourceName) || !self.resourceName.contains('*') || \
             self.resourceName == '*' && (!has(self.patternType) || self.patternType == 'Literal')",
    "fieldPath": ".resourceName",
    "message": "Kafka has no wildcard but the Literal name \"*\"; for a prefix, leave the * out and set patternType: Prefixed",
}]))]
pub struct AclRule {
    /// Topic, Group, TransactionalId or Cluster.
    pub resource_type: ResourceType,
    /// The resource's name, or "*" for all. With patternType Prefixed, the prefix of the names. Leave it out for resourceType Cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 255), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[^[:cntrl:]]+$') && self == self.trim()",
        "message": "use 1 to 255 characters on one line, with no space at either end",
    }]))]
    pub resource_name: Option<String>,
    /// Literal (the default) matches resourceName exactly. Prefixed matches every name that starts with resourceName.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern_type: Option<PatternType>,
    /// The operations to allow: All, Read, Write, Create, Delete, Alter, Describe, ClusterAction, DescribeConfigs, AlterConfigs or IdempotentWrite.
    #[schemars(length(min = 1, max = 11))]
    pub operations: Vec<Operation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum ResourceType {
    Topic,
    Group,
    TransactionalId,
    Cluster,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum PatternType {
    Literal,
    Prefixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Operation {
    All,
    Read,
    Write,
    Create,
    Delete,
    Alter,
    Describe,
    ClusterAction,
    DescribeConfigs,
    AlterConfigs,
    IdempotentWrite,
}
