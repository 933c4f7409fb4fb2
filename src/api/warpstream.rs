//! `WarpStreamApiKey` and its account block.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    key::CommonSpec,
    reference::{SecretRef, VendorUrl},
    status::KeyStatus,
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
    "rule": "!has(self.virtualClusterType) || self.accessGrants.all(g, !has(g.resourceId) || g.resourceId == '*' || \
             self.virtualClusterType == (g.resourceId.startsWith('vci_sr_') ? 'byoc_schema_registry' : \
             g.resourceId.startsWith('vci_dl_') ? 'byoc_data_lake' : 'byoc'))",
    "fieldPath": ".virtualClusterType",
    "message": "contradicts a resourceId: vci_sr_ is byoc_schema_registry, vci_dl_ is byoc_data_lake, any other is byoc; leave the type out",
}, {
    "rule": "[self.accessGrants.exists(g, has(g.resourceId) && g.resourceId.startsWith('vci_sr_')), \
             self.accessGrants.exists(g, has(g.resourceId) && g.resourceId.startsWith('vci_dl_')), \
             self.accessGrants.exists(g, has(g.resourceId) && g.resourceId.matches('^vci_') && !g.resourceId.matches('^vci_(sr|dl)_'))]\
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
    "rule": "!has(self.resourceKind) || self.resourceKind == (self.principalKind == 'agent' ? 'virtual_cluster' : '*')",
    "fieldPath": ".resourceKind",
    "message": "agent goes with virtual_cluster and application with \"*\"; leave resourceKind out",
}, {
    "rule": "self.principalKind != 'agent' || has(self.resourceId)",
    "fieldPath": ".resourceId",
    "message": "an agent grant needs a cluster id (vci_...), or \"*\" for all clusters",
}, {
    "rule": "self.principalKind == 'agent' || !has(self.resourceId) || self.resourceId == '*'",
    "fieldPath": ".resourceId",
    "message": "an application key covers its whole workspace; use \"*\" or leave resourceId out",
}]))]
pub struct AccessGrant {
    /// agent for a key that agents run with; application (or app) for one that manages a workspace.
    pub principal_kind: PrincipalKind,
    /// virtual_cluster for agent, "*" for application. Default: follows from principalKind.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["virtual_cluster", "*"]))]
    pub resource_kind: Option<String>,
    /// A cluster id (vci_...), or "*" for all clusters. Required for agent.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^([*]|vci_[A-Za-z0-9_]+)$')",
        "message": "use the cluster's id (vci_...), not its name (vcn_...), or \"*\" for all clusters",
    }]))]
    pub resource_id: Option<String>,
    /// The key's workspace (wi_...). An application grant needs it, unless the account's credential is known to belong to one workspace.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^wi_[A-Za-z0-9_]+$')",
        "message": "use the workspace's id (wi_...)",
    }]))]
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
    /// The API's address. Default: https://api.warpstream.com/api/v1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
}
