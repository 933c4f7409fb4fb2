//! WarpStream's client credentials and ACLs, and a broker's judgement of them. The plain side lets names
//! repeat and takes an ACL twice. The odd side has unique names of 100 characters at most, refuses a
//! repeated ACL, and gives null for an empty list.

use std::time::Instant;

use serde_json::{Value, json};

use super::{Answer, CLUSTER, Call, Dialect, Key, Ledger, Op, WORKSPACE, random, require, says, warpstream};
use crate::{items, text};

pub static DIALECT: Dialect = Dialect {
    kind: "WarpStreamCredential",
    entry: "password",
    prefixes: |_| ["aks_", "ccp_"].map(String::from),
    specs: |_| {
        let acls = json!([{"resourceType": "Topic", "resourceName": "orders.", "patternType": "Prefixed", "operations": ["Read", "Write"]}]);
        [json!({"virtualClusterId": CLUSTER, "acls": acls}), json!({"superuser": true})]
    },
    ..warpstream::DIALECT
};

const ACL_FIELDS: [(&str, &str); 7] = [
    ("host", ""),
    (
        "operation",
        "ALL READ WRITE CREATE DELETE ALTER DESCRIBE CLUSTER_ACTION DESCRIBE_CONFIGS ALTER_CONFIGS IDEMPOTENT_WRITE",
    ),
    ("pattern_type", "LITERAL PREFIXED"),
    ("permission_type", "ALLOW DENY"),
    ("principal", ""),
    ("resource_name", ""),
    ("resource_type", "TOPIC GROUP CLUSTER TRANSACTIONAL_ID DELEGATION_TOKEN ANY"),
];

#[derive(Clone, Debug)]
pub struct StoredAcl {
    pub cluster: String,
    pub fields: Value,
    pub added: Instant,
    pub removed: bool,
}

impl Key {
    /// For a client credential, its cluster.
    pub fn cluster(&self) -> Option<&str> {
        self.request["virtual_cluster_id"].as_str()
    }

    fn is_principal(&self, acl: &StoredAcl) -> bool {
        let names = [&self.client_id, &self.name, self.name.trim_start_matches("ccn_")];
        self.cluster() == Some(&acl.cluster)
            && names.iter().any(|name| acl.fields["principal"] == format!("User:{name}"))
    }
}

impl Ledger {
    /// The ACLs of the credential with this password, as "OPERATION TYPE name", with * after a prefix.
    pub fn acls_of(&self, password: &str) -> Vec<String> {
        let key =
            self.keys.iter().find(|key| key.secret == password).expect("the vendor made that credential");
        let words = |StoredAcl { fields, .. }: &StoredAcl| {
            let [operation, kind, name] =
                ["/operation", "/resource_type", "/resource_name"].map(|at| text(fields, at));
            format!(
                "{operation} {kind} {name}{}",
                if fields["pattern_type"] == "PREFIXED" { "*" } else { "" }
            )
        };
        let mut all: Vec<_> =
            self.acls.iter().filter(|acl| !acl.removed && key.is_principal(acl)).map(words).collect();
        all.sort();
        all
    }

    /// How many ACLs name a credential that is gone.
    pub fn stray_acls(&self) -> usize {
        self.keys
            .iter()
            .filter(|key| key.revoked && key.cluster().is_some())
            .map(|key| self.acls_of(&key.secret).len())
            .sum()
    }

    /// What a broker says to a client that wants to do this with a topic: 200, 401 or 403. A new ACL binds
    /// only after `acl_delay`, and a removed one no longer, which is the worst for a client.
    pub fn broker(&self, username: &str, password: &str, operation: &str, topic: &str) -> u16 {
        let mut live = self.keys.iter().filter(|key| !key.revoked && key.cluster().is_some());
        let Some(key) = live.find(|key| key.client_id == username && key.secret == password) else {
            return 401;
        };
        let applies = |acl: &&StoredAcl| {
            let (fields, name) = (&acl.fields, text(&acl.fields, "/resource_name"));
            let named = if fields["pattern_type"] == "PREFIXED" {
                topic.starts_with(name)
            } else {
                name == topic || name == "*"
            };
            let bound = !acl.removed && acl.added.elapsed() >= self.acl_delay && key.is_principal(acl);
            bound
                && named
                && fields["resource_type"] == "TOPIC"
                && [operation, "ALL"].contains(&text(fields, "/operation"))
        };
        let verdicts: Vec<_> =
            self.acls.iter().filter(applies).map(|acl| acl.fields["permission_type"] == "ALLOW").collect();
        let allowed =
            key.request["is_cluster_superuser"] == true || !verdicts.is_empty() && !verdicts.contains(&false);
        if allowed { 200 } else { 403 }
    }

    /// Writes an ACL as a person in the vendor's console would.
    pub fn plant_acl(&mut self, username: &str, permission: &str, topic: &str) {
        let fields = json!({
            "principal": format!("User:{username}"), "resource_type": "TOPIC", "resource_name": topic,
            "pattern_type": "LITERAL", "operation": "READ", "permission_type": permission, "host": "*",
        });
        self.acls.push(StoredAcl { cluster: CLUSTER.into(), fields, added: Instant::now(), removed: false });
    }
}

pub(super) fn op(route: &str) -> Option<Op> {
    Some(match route {
        "create_virtual_cluster_credentials" => Op::Create,
        "list_virtual_cluster_credentials" => Op::List,
        "delete_virtual_cluster_credentials" => Op::Revoke,
        "virtual_clusters/acls/create" => Op::AddAcl,
        "virtual_clusters/acls/list" => Op::ListAcls,
        "virtual_clusters/acls/delete" => Op::RemoveAcls,
        "describe_virtual_cluster" => Op::DescribeCluster,
        "describe_virtual_cluster_configuration" => Op::DescribeConfiguration,
        _ => return None,
    })
}

fn check_acl(acl: &Value) -> Result<(), String> {
    require(acl.as_object().is_some_and(|fields| fields.len() == 7), "an ACL has seven fields")?;
    for (field, choices) in ACL_FIELDS {
        let value = acl[field].as_str().unwrap_or_default();
        require(
            !value.is_empty() && (choices.is_empty() || choices.split(' ').any(|choice| choice == value)),
            field,
        )?;
    }
    require(text(acl, "/principal").starts_with("User:"), "a principal starts with User:")?;
    require(
        acl["resource_type"] != "CLUSTER" || acl["resource_name"] == "kafka-cluster",
        "the cluster's name",
    )
}

pub(super) fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let own: &[&str] = match op {
        Op::Create => &["credentials_name", "is_cluster_superuser", "read_only"],
        Op::Revoke => &["id"],
        Op::AddAcl => &["acl"],
        Op::RemoveAcls => &["acls"],
        _ => &[],
    };
    let (body, odd) = (call.json(&[own, &["virtual_cluster_id"]].concat())?, ledger.odd());
    let cluster = text(&body, "/virtual_cluster_id");
    require(cluster.starts_with("vci_"), "a cluster's id")?;
    match ledger.workspace.as_deref() {
        None => return warpstream::error(odd, 403, "forbidden", "this needs an application key"),
        Some(WORKSPACE) if !ledger.gone_clusters.iter().any(|gone| gone == cluster) => {}
        Some(_) => return warpstream::error(odd, 404, "virtual_cluster_not_found", "no such cluster"),
    }
    let list = |field: &str, all: Vec<Value>| {
        says(200, json!({field: Some(all).filter(|all| !(odd && all.is_empty()))}))
    };
    let here = |acl: &&mut StoredAcl| !acl.removed && acl.cluster == cluster;
    match op {
        Op::Create => create(ledger, &body),
        Op::DescribeCluster => {
            let agent_keys = [json!({"key": ledger.keys[0].secret})];
            says(
                200,
                json!({"virtual_cluster": {"id": cluster, "name": "vcn_default", "agent_keys": agent_keys}}),
            )
        }
        Op::DescribeConfiguration => {
            says(200, json!({"virtual_cluster_configuration": {"are_acls_enabled": ledger.acls_enabled}}))
        }
        Op::Revoke => {
            match ledger.live().find(|key| key.cluster() == Some(cluster) && key.id == body["id"]) {
                Some(key) => {
                    key.revoked = true;
                    says(200, json!({}))
                }
                None => warpstream::error(odd, 404, "credentials_not_found", "no such credentials"),
            }
        }
        Op::AddAcl => {
            check_acl(&body["acl"])?;
            if odd && ledger.acls.iter_mut().filter(here).any(|acl| acl.fields == body["acl"]) {
                return warpstream::error(odd, 400, "duplicate_acl", "this ACL already exists");
            }
            ledger.acls.push(StoredAcl {
                cluster: cluster.into(),
                fields: body["acl"].clone(),
                added: Instant::now(),
                removed: false,
            });
            says(200, json!({"acl": body["acl"]}))
        }
        Op::RemoveAcls => {
            items(&body, "/acls").iter().try_for_each(check_acl)?;
            let named =
                ledger.acls.iter_mut().filter(here).filter(|acl| items(&body, "/acls").contains(&acl.fields));
            let remove = |acl: &mut StoredAcl| {
                acl.removed = true;
                acl.fields.clone()
            };
            list("acls", named.map(remove).collect())
        }
        Op::ListAcls => {
            list("acls", ledger.acls.iter_mut().filter(here).map(|acl| acl.fields.clone()).collect())
        }
        _ => {
            let shown = |key: &mut Key| {
                json!({
                    "id": key.id, "name": key.name, "username": key.client_id, "created_at": key.created,
                    "is_cluster_superuser": key.request["is_cluster_superuser"], "read_only": key.request["read_only"] == true,
                })
            };
            list(
                "credentials",
                ledger.live().filter(|key| key.cluster() == Some(cluster)).map(shown).collect(),
            )
        }
    }
}

fn create(ledger: &mut Ledger, body: &Value) -> Answer {
    let (odd, name, cluster) =
        (ledger.odd(), text(body, "/credentials_name"), text(body, "/virtual_cluster_id"));
    require(!name.is_empty() && !name.starts_with("ccn_") && (!odd || name.len() <= 100), "bad name")?;
    require(body["is_cluster_superuser"].is_boolean(), "is_cluster_superuser is always sent")?;
    let may_be_read_only = cluster.starts_with("vci_sr_") && body["is_cluster_superuser"] == false;
    require(body["read_only"] != true || may_be_read_only, "read_only")?;
    let name = format!("ccn_{name}");
    if odd && ledger.live().any(|key| key.cluster() == Some(cluster) && key.name == name) {
        return warpstream::error(odd, 400, "duplicate_credentials_name", "that name already exists");
    }
    let key = ledger.create_key(&name, body.clone());
    (key.id, key.client_id) = (format!("cci_{}", random(24)), format!("ccun_{}", random(32)));
    says(200, json!({"id": key.id, "username": key.client_id, "password": key.secret}))
}
