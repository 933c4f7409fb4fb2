//! Converts the grants of a WarpStream API key between three forms: the items of `spec.accessGrants`, the JSON of
//! WarpStream's API, and the permissions that `allow` rules match.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};

use crate::{
    api::warpstream::{AccessGrant, PrincipalKind},
    vendors::Permission,
};

/// The first segment of a permission that covers a whole workspace.
pub const APPLICATION: &str = "application";
/// The first segment of a permission that covers the topics, credentials or ACLs of one cluster.
pub const MANAGE: &str = "manage";
const CLUSTER_RESOURCE_PREFIX: &str = "virtual_cluster_";

/// A grant as WarpStream spells it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Grant {
    principal_kind: String,
    resource_kind: String,
    pub resource_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    workspace_id: Option<String>,
}

impl From<&AccessGrant> for Grant {
    fn from(grant: &AccessGrant) -> Self {
        let (principal, usual_resource) = match (grant.principal_kind, grant.read_only == Some(true)) {
            (PrincipalKind::Agent, false) => ("agent", "virtual_cluster"),
            (PrincipalKind::Agent, true) => ("agent_r", "virtual_cluster"),
            (_, false) => ("application", "*"),
            (_, true) => ("app_r", "*"),
        };
        Self {
            principal_kind: principal.into(),
            resource_kind: grant.resource_kind.as_deref().unwrap_or(usual_resource).into(),
            resource_id: grant.resource_id.clone().unwrap_or("*".into()),
            workspace_id: grant.workspace_id.clone(),
        }
    }
}

impl Grant {
    pub fn workspace(&self) -> Option<&str> {
        self.workspace_id.as_deref().filter(|id| id.starts_with("wi_"))
    }

    pub fn is_for_agents(&self) -> bool {
        matches!(self.principal_kind.as_str(), "agent" | "agent_r")
    }

    /// Returns whether the grant covers one type of resource in a cluster, such as its topics.
    pub fn is_for_cluster_resource(&self) -> bool {
        self.resource_kind.starts_with(CLUSTER_RESOURCE_PREFIX)
    }

    /// Returns the permission that this grant gives. `own` is the workspace of the account's credential. A
    /// combination of principal and resource that the operator does not know gives [`Permission::unknown`].
    pub fn permission(&self, own: Option<&str>) -> Permission {
        let Self { principal_kind: principal, resource_kind: resource, resource_id: id, .. } = self;
        let narrowed = principal.ends_with("_r");
        let read = if narrowed { ":read" } else { "" };
        let is_cluster = id.starts_with("vci_") && !id.contains(['/', ':']);
        match (principal.as_str(), resource.as_str(), resource.strip_prefix(CLUSTER_RESOURCE_PREFIX)) {
            ("agent" | "agent_r", "virtual_cluster", _) if is_cluster || id == "*" => {
                let cluster = if is_cluster { id } else { "all" };
                Permission { narrowed, ..Permission::plain(format!("agent/{cluster}{read}")) }
            }
            ("application" | "app", _, Some(part @ ("topics" | "credentials" | "acls"))) if is_cluster => {
                Permission {
                    guard: Some(MANAGE.into()),
                    unknown: false,
                    ..Permission::plain(format!("{MANAGE}/{id}/{part}"))
                }
            }
            ("application" | "app" | "app_r" | "*", "*", _) if id == "*" => {
                let spelled = |workspace: &str| format!("{APPLICATION}/{workspace}{read}");
                let alias = match self.workspace() {
                    None => own,
                    given => (given == own).then_some("own"),
                };
                Permission {
                    text: spelled(self.workspace().unwrap_or("own")),
                    alias: alias.map(spelled),
                    narrowed,
                    guard: Some(APPLICATION.into()),
                    unknown: false,
                }
            }
            _ => Permission::unknown(&format!("{principal}/{resource}/{id}")),
        }
    }
}

/// A grant as a listing shows it, which may have fields that the operator does not know.
#[derive(PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct ListedGrant {
    #[serde(flatten)]
    pub grant: Grant,
    /// The name of the first field that the operator does not know and whose value is not blank.
    #[serde(flatten, deserialize_with = "first_unknown_field")]
    unknown_field: Option<String>,
}

fn first_unknown_field<'de, D: Deserializer<'de>>(fields: D) -> Result<Option<String>, D::Error> {
    let is_blank =
        |value: &Value| [json!(null), json!(""), json!(false), json!([]), json!({})].contains(value);
    let mut fields = BTreeMap::<String, Value>::deserialize(fields)?.into_iter();
    Ok(fields
        .find(|(field, value)| field != "managed_grant_name" && !is_blank(value))
        .map(|(field, _)| field))
}

impl ListedGrant {
    /// Returns roughly how many bytes the grant takes in memory, together with the permission that it is converted
    /// to.
    pub fn size(&self) -> usize {
        let Grant { principal_kind, resource_kind, resource_id, workspace_id } = &self.grant;
        let texts = [principal_kind, resource_kind, resource_id]
            .into_iter()
            .chain(workspace_id)
            .chain(&self.unknown_field);
        size_of::<Self>() + size_of::<Permission>() + texts.map(String::len).sum::<usize>()
    }

    pub fn permission(&self, own: Option<&str>) -> Permission {
        let permission = match self.grant.permission(own) {
            // WarpStream lists an application key with its workspace, so a key with this grant and no workspace is an
            // account key.
            whole if whole.guard.as_deref() == Some(APPLICATION) && self.grant.workspace().is_none() => {
                Permission { text: "account/all".into(), alias: None, ..whole }
            }
            permission => permission,
        };
        match &self.unknown_field {
            // The unknown field may restrict the grant, so the permission counts as unknown. The usual spelling is
            // kept as the alias, so that the operator still recognises a key that it has asked for.
            Some(field) if !permission.unknown => {
                let unknown = Permission::unknown(&format!("{} with {field}", permission.text));
                Permission { alias: permission.alias.or(Some(permission.text)), ..unknown }
            }
            _ => permission,
        }
    }
}

/// Returns the item of `spec.accessGrants` that asks for a listed permission, or `None` if no item can ask for it.
pub fn described(permission: &Permission) -> Option<Value> {
    let text = permission.alias.as_ref().filter(|_| !permission.unknown).unwrap_or(&permission.text);
    let mut grant = match text.trim_end_matches(":read").split('/').collect::<Vec<_>>()[..] {
        ["agent", "all"] => json!({"principalKind": "agent", "resourceId": "*"}),
        ["agent", cluster] => json!({"principalKind": "agent", "resourceId": cluster}),
        [APPLICATION, "own"] => json!({"principalKind": "application"}),
        [APPLICATION, workspace] => json!({"principalKind": "application", "workspaceId": workspace}),
        [MANAGE, cluster, part] => {
            json!({"principalKind": "application", "resourceKind": format!("{CLUSTER_RESOURCE_PREFIX}{part}"), "resourceId": cluster})
        }
        _ => return None,
    };
    if permission.narrowed {
        grant["readOnly"] = true.into();
    }
    Some(grant)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listed_grant_is_described_as_exactly_itself_or_not_at_all() {
        let resources = [
            "*",
            "virtual_cluster",
            "virtual_cluster_topics",
            "virtual_cluster_acls",
            "virtual_cluster_x",
            "",
        ];
        let mut understood = 0;
        for principal in ["agent", "agent_r", "app", "application", "app_r", "pipelines", ""] {
            for (resource, id) in
                resources.iter().flat_map(|r| ["*", "vci_1", "vci_1/acls", ""].map(|id| (r, id)))
            {
                let listed = json!({"principal_kind": principal, "resource_kind": resource, "resource_id": id, "workspace_id": "wi_1"});
                let permission = ListedGrant::deserialize(&listed).unwrap().permission(Some("wi_1"));
                assert_eq!(described(&permission).is_some(), !permission.unknown, "{listed}");
                let Some(item) = described(&permission) else { continue };
                let sent = Grant::from(&AccessGrant::deserialize(item).unwrap());
                let principal = if principal == "app" { "application" } else { principal };
                assert_eq!(
                    [&sent.principal_kind, &sent.resource_kind, &sent.resource_id],
                    [principal, resource, id]
                );
                understood += 1;
            }
        }
        assert_eq!(understood, 11);
    }

    #[test]
    fn a_field_that_may_narrow_a_grant_leaves_it_unknown() {
        for (more, understood) in [
            (json!({"managed_grant_name": "admin", "note": "", "tags": []}), true),
            (json!({"topic_prefix": "orders."}), false),
        ] {
            let all = json!({"principal_kind": "app", "resource_kind": "*", "resource_id": "*", "workspace_id": "wi_1"});
            let permission =
                ListedGrant::deserialize(support::merged(all, more)).unwrap().permission(Some("wi_1"));
            assert_eq!(described(&permission).is_some(), understood);
            assert!(permission.is_spelled("application/own"));
        }
    }
}
