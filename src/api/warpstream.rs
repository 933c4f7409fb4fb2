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
    "message": "contradicts a resourceId: vci_sr_ is byoc_schema_registry, vci_dl_ is byoc_data_lake, any other is byoc; leave the type out",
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
    /// The type of the key's clusters. Default: follows from resourceId, and byoc for "*".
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
    "message": "agent goes with virtual_cluster and application with \"*\" or a part of one cluster; leave resourceKind out",
}, {
    "rule": "self.principalKind != 'agent' || has(self.resourceId)",
    "fieldPath": ".resourceId",
    "message": "an agent grant needs a cluster id (vci_...), or \"*\" for all clusters",
}, {
    "rule": "self.principalKind == 'agent' || has(self.resourceKind) && self.resourceKind != '*' || \
             !has(self.resourceId) || self.resourceId == '*'",
    "fieldPath": ".resourceId",
    "message": "an application key covers its whole workspace; use \"*\" or leave resourceId out, or set resourceKind to a part of the cluster, as in virtual_cluster_topics",
}, {
    "rule": "!has(self.resourceKind) || !self.resourceKind.startsWith('virtual_cluster_') || has(self.resourceId) && self.resourceId != '*'",
    "fieldPath": ".resourceId",
    "message": "this resourceKind is a part of one cluster; give that cluster's id (vci_...)",
}, {
    "rule": "!has(self.resourceKind) || !self.resourceKind.startsWith('virtual_cluster_') || !has(self.readOnly) || !self.readOnly",
    "fieldPath": ".readOnly",
    "message": "WarpStream has no read-only form of a grant for a part of a cluster; leave readOnly out",
}]))]
pub struct AccessGrant {
    /// agent for a key that agents run with; application (or app) for one that manages a workspace.
    pub principal_kind: PrincipalKind,
    /// virtual_cluster for agent. For application, "*" or the part of one cluster that the key may manage. Default: virtual_cluster for agent, "*" for application.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["virtual_cluster", "*", "virtual_cluster_topics", "virtual_cluster_credentials", "virtual_cluster_acls"]))]
    pub resource_kind: Option<String>,
    /// A cluster id (vci_...), or "*" for all clusters. Required for agent, and for a part of a cluster.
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
    /// A WarpStreamApiKey of this account in the operator's namespace, with an application grant. The account signs in with its key, and with apiKeySecretRef only when that does not work.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<ObjectName>")]
    pub managed_credential: Option<String>,
    /// The API's address. Default: https://api.warpstream.com/api/v1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
    /// The format of new API keys. A v2 key is shown only once. A change rotates nothing. Default: v1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_format: Option<KeyFormat>,
    /// The credential's workspace (wi_...), for a credential that no listing shows, such as a v2 key.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<WorkspaceId>")]
    pub workspace_id: Option<String>,
    /// How clients reach each cluster. A WarpStreamCredential's Secret gets the entries that follow from this.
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
