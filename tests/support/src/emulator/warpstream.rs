//! WarpStream. The odd side wants `application` for `app`, answers a duplicate with 400, has another
//! error shape, adds to grants, leaves them out of a create's reply, and does not list the credential.
//!
//! A key in the v2 format is listed with an empty value.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Answer, Call, Dialect, Key, Ledger, Op, credentials, require, says, secret_ref};
use crate::{items, text};

pub const CLUSTER: &str = "vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee";
pub const WORKSPACE: &str = "wi_0f1e2d3c";

/// Where a key lands that an account key makes without a workspace.
const OLDEST: &str = "wi_oldest";

const PARTS: [&str; 3] = ["virtual_cluster_topics", "virtual_cluster_credentials", "virtual_cluster_acls"];

pub static DIALECT: Dialect = Dialect {
    kind: "WarpStreamApiKey",
    block: "warpstream",
    entry: "apikey",
    prefixes: |_| ["aks_", "aks_"].map(String::from),
    op: |call| match (call.method.as_str(), call.uri.path().strip_prefix("/api/v1/")?) {
        ("POST", "create_api_key" | "create_api_key_v2") => Some(Op::Create),
        ("POST" | "GET", "list_api_keys") => Some(Op::List),
        ("POST", "delete_api_key") => Some(Op::Revoke),
        ("POST", route) => credentials::op(route),
        _ => None,
    },
    answer,
    account: |_, url| json!({"apiKeySecretRef": secret_ref("secret"), "url": format!("{url}/api/v1")}),
    specs: |_| {
        [CLUSTER, "vci_other"]
            .map(|id| json!({"accessGrants": [{"principalKind": "agent", "resourceId": id}]}))
    },
};

pub(super) fn error(odd: bool, status: u16, code: &str, message: &str) -> Answer {
    says(
        status,
        if odd {
            json!({"error": format!("{code}: {message}")})
        } else {
            json!({"code": code, "message": message})
        },
    )
}

/// Borrowed, so that a listing of 10,000 keys does not make the benchmark a measure of the emulator.
#[derive(Serialize)]
struct Shown<'a> {
    id: &'a str,
    name: &'a str,
    key: &'a str,
    created_at: Timestamp,
    access_grants: Vec<Grant<'a>>,
}

#[derive(Serialize)]
struct Grant<'a> {
    principal_kind: &'a str,
    resource_kind: &'a str,
    resource_id: &'a str,
    workspace_id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    managed_grant_name: Option<&'a str>,
}

fn shown<'a>(key: &'a Key, odd: bool) -> Shown<'a> {
    let grant = |sent: &'a Value| {
        let [principal_kind, resource_kind, resource_id] =
            ["principal_kind", "resource_kind", "resource_id"].map(|field| sent[field].as_str().unwrap());
        let managed_grant_name = odd.then_some("default");
        Grant { principal_kind, resource_kind, resource_id, workspace_id: &key.workspace, managed_grant_name }
    };
    let access_grants = key.request["access_grants"].as_array().into_iter().flatten().map(grant).collect();
    Shown { id: &key.id, name: &key.name, key: &key.secret, created_at: key.created, access_grants }
}

fn listed(key: &Key, odd: bool) -> Shown<'_> {
    Shown { key: if key.shown_once { "" } else { &key.secret }, ..shown(key, odd) }
}

fn manages_keys(key: &Key) -> bool {
    let is_whole = |grant: &Value| {
        ["app", "application"].contains(&text(grant, "/principal_kind")) && grant["resource_kind"] == "*"
    };
    items(&key.request, "/access_grants").iter().any(is_whole)
}

fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let odd = ledger.odd();
    let presented = call.header("warpstream-api-key");
    let own_value = &if ledger.credential_shown_once { String::new() } else { ledger.credential.clone() };
    let created_key = ledger
        .live()
        .find(|key| key.secret == presented && manages_keys(key))
        .map(|key| key.workspace.clone());
    let own = created_key.clone().or(ledger.workspace.clone());
    if presented != ledger.credential && created_key.is_none() {
        // An agent key is known, and may not manage keys.
        return match ledger.live().any(|key| key.secret == presented) {
            true => error(odd, 403, "forbidden", "this key cannot manage keys"),
            false => error(odd, 401, "invalid_api_key", &format!("{presented} is not a valid key")),
        };
    }
    require(
        call.header("content-type") == "application/json" || !ledger.wants_content_type,
        "every call has a Content-Type",
    )?;
    if credentials::op(call.uri.path().trim_start_matches("/api/v1/")).is_some() {
        return credentials::answer(ledger, op, call);
    }
    let visible =
        |key: &&mut Key| key.cluster().is_none() && own.as_ref().is_none_or(|own| *own == key.workspace);
    match op {
        Op::Create => {
            let body = call.json(&["name", "access_grants", "virtual_cluster_type"])?;
            create(ledger, own, body, call.uri.path().ends_with("_v2"))
        }
        Op::Revoke => {
            let body = call.json(&["api_key_id"])?;
            match ledger.live().filter(visible).find(|key| key.id == body["api_key_id"]) {
                Some(key) => key.revoked = true,
                None => return error(odd, 404, "api_key_not_found", "no such key"),
            }
            says(200, json!({}))
        }
        _ => {
            require(call.body.is_empty(), "a listing takes no body")?;
            let mut keys: Vec<_> = ledger.live().filter(visible).map(|key| listed(key, odd)).collect();
            if let Some(workspace_id) = own.as_deref().filter(|_| !odd) {
                let all = Grant {
                    principal_kind: "*",
                    resource_kind: "*",
                    resource_id: "*",
                    workspace_id,
                    managed_grant_name: None,
                };
                let (id, name, created_at) =
                    ("aki_admin", "akn_admin", "2020-01-01T00:00:00Z".parse().unwrap());
                keys.push(Shown { id, name, key: own_value, created_at, access_grants: vec![all] });
            }
            says(200, BTreeMap::from([("api_keys", keys)]))
        }
    }
}

/// WarpStream's own Terraform provider sends an empty text for a field that it has no value for.
fn given(field: &Value) -> Option<&str> {
    field.as_str().filter(|text| !text.is_empty())
}

/// `own` is the workspace of the caller's key.
fn create(ledger: &mut Ledger, own: Option<String>, body: Value, shown_once: bool) -> Answer {
    let (odd, name, grants) = (ledger.odd(), text(&body, "/name"), items(&body, "/access_grants"));
    require(!name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'), "bad name")?;
    require(!name.starts_with("akn_") && !grants.is_empty(), "a name without akn_, and a grant")?;
    let mut workspace = own.clone();
    for grant in grants {
        let [principal, resource, id] =
            ["/principal_kind", "/resource_kind", "/resource_id"].map(|at| text(grant, at));
        match principal {
            "agent" | "agent_r" => require(
                resource == "virtual_cluster" && (id == "*" || id.starts_with("vci_")),
                "bad agent grant",
            )?,
            "application" | "app" if PARTS.contains(&resource) => {
                require(id.starts_with("vci_"), "a grant for a part of a cluster names the cluster")?
            }
            "application" | "app" | "app_r" => {
                require(resource == "*" && id == "*", "bad application grant")?
            }
            _ => return Err(format!("unknown principal {principal}")),
        }
        let needed = match id.get(..7).filter(|_| principal.starts_with("agent")) {
            Some("vci_sr_") => "byoc_schema_registry",
            Some("vci_dl_") => "byoc_data_lake",
            _ => "byoc",
        };
        require(
            id == "*"
                || PARTS.contains(&resource)
                || given(&body["virtual_cluster_type"]).unwrap_or("byoc") == needed,
            "wrong cluster type",
        )?;
        if principal == if odd { "app" } else { "application" } {
            return error(odd, 400, "invalid_request", "unknown principal_kind");
        }
        match (given(&grant["workspace_id"]), &own) {
            (given, None) if principal.starts_with("app") => workspace = Some(given.unwrap_or(OLDEST).into()),
            (given, Some(own)) if given.is_none_or(|given| given == own) => {}
            _ => {
                return error(odd, 400, "invalid_request", "this key cannot make that key in that workspace");
            }
        }
    }
    let name = format!("akn_{name}");
    if ledger.live().any(|key| key.name == name) {
        return error(
            odd,
            if odd { 400 } else { 409 },
            "duplicate_api_key_name",
            "a key with this name already exists",
        );
    }
    let key = ledger.create_key(&name, body);
    key.shown_once = shown_once;
    key.workspace = workspace.unwrap_or_default();
    says(
        200,
        crate::merged(json!(shown(key, odd)), if odd { json!({"access_grants": null}) } else { json!({}) }),
    )
}
