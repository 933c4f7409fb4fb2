//! The kind `WarpStreamApiKey`, and the block `spec.warpstream` of an account.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    key::{CommonSpec, ObjectName},
    reference::{SecretRef, VendorUrl},
    status::KeyStatus,
    warpstream_cluster::ClusterAddress,
};

/// The key to create at WarpStream, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "WarpStreamApiKey",
    namespaced,
    status = "KeyStatus",
    doc = "A WarpStream agent or application key, kept in a Secret."
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.virtualClusterType) || self.accessGrants.all(g, g.principalKind != 'agent' || \
             !has(g.resourceId) || g.resourceId == '*' || \
             self.virtualClusterType == (g.resourceId.startsWith('vci_sr_') ? 'byoc_schema_registry' : \
             g.resourceId.startsWith('vci_dl_') ? 'byoc_data_lake' : 'byoc'))",
    "fieldPath": ".virtualClusterType",
    "message": "contradicts a grant's resourceId: an id that starts with vci_sr_ has the type byoc_schema_registry, vci_dl_ has byoc_data_lake, and any other has byoc; leave virtualClusterType out",
}, {
    "rule": "[self.accessGrants.exists(g, g.principalKind == 'agent' && has(g.resourceId) && g.resourceId.startsWith('vci_sr_')), \
             self.accessGrants.exists(g, g.principalKind == 'agent' && has(g.resourceId) && g.resourceId.startsWith('vci_dl_')), \
             self.accessGrants.exists(g, g.principalKind == 'agent' && has(g.resourceId) && g.resourceId.matches('^vci_') && !g.resourceId.matches('^vci_(sr|dl)_'))]\
             .filter(found, found).size() <= 1",
    "fieldPath": ".accessGrants",
    "message": "one key serves one type of cluster: make separate keys for Kafka, Schema Registry (vci_sr_) and Tableflow (vci_dl_)",
}]))]
pub struct WarpStreamApiKeySpec {
    /// The key's name at WarpStream, with or without akn_. Replacements get a random suffix. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 104), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[A-Za-z0-9_]+$') && self != 'akn_'",
        "message": "use only letters, digits and underscores, as in orders_agent",
    }]))]
    pub name: Option<String>,
    /// What the key may do.
    #[schemars(length(max = 32), extend("x-kubernetes-validations" = [{
        "rule": "size(self) > 0",
        "message": "add at least one grant, as in {principalKind: agent, resourceId: vci_...}",
    }]))]
    pub access_grants: Vec<AccessGrant>,
    /// The type of the clusters that the key is for. Default: derived from resourceId, or byoc if that is "*".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub virtual_cluster_type: Option<ClusterType>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.resourceKind) || (self.resourceKind == 'virtual_cluster') == (self.principalKind == 'agent')",
    "fieldPath": ".resourceKind",
    "message": "does not fit principalKind: agent goes with virtual_cluster, and application goes with any other resourceKind; leave resourceKind out to get the default",
}, {
    "rule": "self.principalKind != 'agent' || has(self.resourceId)",
    "fieldPath": ".resourceId",
    "message": "an agent grant needs a cluster id (vci_...), or \"*\" for all clusters",
}, {
    "rule": "self.principalKind == 'agent' || has(self.resourceKind) && self.resourceKind != '*' || \
             !has(self.resourceId) || self.resourceId == '*'",
    "fieldPath": ".resourceId",
    "message": "an application key covers its whole workspace; use \"*\" or leave resourceId out, or limit the key to one cluster with a resourceKind such as virtual_cluster_topics",
}, {
    "rule": "!has(self.resourceKind) || !self.resourceKind.startsWith('virtual_cluster_') || has(self.resourceId) && self.resourceId != '*'",
    "fieldPath": ".resourceId",
    "message": "this resourceKind applies to a single cluster; give that cluster's id (vci_...)",
}, {
    "rule": "!has(self.resourceKind) || !self.resourceKind.startsWith('virtual_cluster_') || !has(self.readOnly) || !self.readOnly",
    "fieldPath": ".readOnly",
    "message": "WarpStream has no read-only form of a grant for a cluster's topics, credentials or ACLs; leave readOnly out",
}]))]
pub struct AccessGrant {
    /// Use agent for a key that WarpStream agents run with, and application (or app) for a key that manages a workspace.
    pub principal_kind: PrincipalKind,
    /// What the grant covers. An agent grant takes virtual_cluster, its default. An application grant takes "*", its default, or a value that limits it to one cluster's topics, credentials or ACLs.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["virtual_cluster", "*", "virtual_cluster_topics", "virtual_cluster_credentials", "virtual_cluster_acls"]))]
    pub resource_kind: Option<String>,
    /// A cluster id (vci_...), or "*" for all clusters. Required for an agent grant, and for a grant on one cluster's topics, credentials or ACLs.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^([*]|vci_[A-Za-z0-9_]+)$')",
        "message": "use the cluster's id (vci_...), not its name (vcn_...), or \"*\" for all clusters",
    }]))]
    pub resource_id: Option<String>,
    /// The key's workspace (wi_...). An application grant needs it, unless the account's credential is known to belong to one workspace.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<WorkspaceId>")]
    pub workspace_id: Option<String>,
    /// Grant reading only. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_only: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum PrincipalKind {
    Agent,
    Application,
    App,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ClusterType {
    Byoc,
    ByocSchemaRegistry,
    ByocDataLake,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WarpStreamAccount {
    /// An application key, or an account key.
    pub api_key_secret_ref: SecretRef,
    /// The name of a WarpStreamApiKey in the operator's namespace that uses this account and has an application grant. The account signs in with that object's key, and falls back to apiKeySecretRef only when that key does not work.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<ObjectName>")]
    pub managed_credential: Option<String>,
    /// The API's address. Default: https://api.warpstream.com/api/v1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
    /// The format of new API keys; WarpStream shows the value of a v2 key only once. Changing the format does not rotate existing keys. Default: v1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_format: Option<KeyFormat>,
    /// The workspace (wi_...) that the credential belongs to. Set it if the operator cannot find the credential in WarpStream's list of keys, as with a v2 key.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<WorkspaceId>")]
    pub workspace_id: Option<String>,
    /// How clients connect to each cluster. The operator adds these settings to the Secret of each WarpStreamCredential for that cluster.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64), extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["id"]))]
    pub clusters: Vec<ClusterAddress>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum KeyFormat {
    V1,
    V2,
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 100, "x-kubernetes-validations" = [{
    "rule": "self.matches('^wi_[A-Za-z0-9_]+$')",
    "message": "use the workspace's id (wi_...)",
}]))]
pub struct WorkspaceId(#[expect(dead_code, reason = "only its schema is used")] String);
