//! The kind `WarpStreamCredential`: the logins of one WarpStream cluster, and their ACLs. WarpStream shows a password
//! only on creation.
//!
//! The operator's ACLs refer to a login by its username, which WarpStream chooses. WarpStream also accepts the
//! login's name there, but anyone who later created a login with that name would inherit the ACLs.

use std::{collections::BTreeSet, fmt::Debug, sync::Arc, time::Duration};

use async_trait::async_trait;
use jiff::SignedDuration;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::{api::Api, client_settings};
use crate::{
    api::{
        account::AccountSpec,
        crd,
        key::CommonSpec,
        warpstream_credential::{
            AclRule, Operation, PatternType, ResourceType, WarpStreamCredential, WarpStreamCredentialSpec,
        },
    },
    vendors::{
        Acl, ClientSettings, CreatedKey, Error, Handle, KeySpec, KeyValue, Kind, ListReply, Listed, NameRule,
        Permission, Permit, Result, Vendor,
        data::{self, canonical},
        kind,
        size_limit::SizeLimit,
        transport::http::Reply,
    },
};

const PREFIX: &str = "ccn_";
const PRINCIPAL: &str = "User:";
const CLUSTER_NAME: &str = "kafka-cluster";

/// The kind `WarpStreamCredential`. It shares the account's connection with `WarpStreamApiKey`, and reaches the
/// logins of one cluster through [`Vendor::scope`].
pub static KIND: Kind = Kind {
    name: "WarpStreamCredential",
    plural: "warpstreamcredentials",
    vendor: "warpstream",
    // An ACL can refer to a login by name, so an object that chose its exact name could inherit someone else's ACLs.
    // With `unique: false`, the operator always adds a suffix to the name.
    names: NameRule { prefix: PREFIX, unique: false, longest: 100 },
    entry: "password",
    public_entry: Some("username"),
    shows_values: false,
    lists_expiry: false,
    limits: &[],
    is_described: false,
    scope_field: Some("virtualClusterId"),
    has_acls: true,
    pattern: super::pattern::read,
    no_adoption: Some(
        "WarpStream cannot prove which credential a password belongs to; remove spec.adopt and name a new Secret, \
         move the clients to it, and then delete the old credential at WarpStream",
    ),
    setting_entries: client_settings::KEYLESS_ENTRIES,
    setting_variables: client_settings::VARIABLES,
    optional: true,
    crd: crd::key::<WarpStreamCredential>,
    parse: kind::parse::<WarpStreamCredentialSpec>,
    credentials: |account| Some(vec![&account.warpstream.as_ref()?.api_key_secret_ref]),
    connect: super::connect,
};

/// Returns an enum variant's name as WarpStream spells it, such as `DESCRIBE_CONFIGS` for `DescribeConfigs`.
fn spelled(word: impl Debug) -> String {
    let mut text = String::new();
    for letter in format!("{word:?}").chars() {
        text.extend((letter.is_uppercase() && !text.is_empty()).then_some('_'));
        text.push(letter.to_ascii_uppercase());
    }
    text
}

fn resource_name(rule: &AclRule) -> &str {
    rule.resource_name.as_deref().unwrap_or(CLUSTER_NAME)
}

/// Returns the permission `<word>/<rest>`, which a pattern allows only if it spells out `word`.
fn guarded(word: &str, rest: String) -> Permission {
    Permission { guard: Some(word.into()), ..Permission::plain(format!("{word}/{rest}")) }
}

impl KeySpec for WarpStreamCredentialSpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref().map(|name| name.strip_prefix(PREFIX).unwrap_or(name))
    }

    fn request(&self, _: &AccountSpec) -> Value {
        let mut request = json!({"virtual_cluster_id": self.virtual_cluster_id, "is_cluster_superuser": self.superuser == Some(true)});
        if self.read_only == Some(true) {
            request["read_only"] = true.into();
        }
        request
    }

    fn permissions(&self, _: &AccountSpec) -> Vec<Permission> {
        let cluster = &self.virtual_cluster_id;
        let narrowed = self.read_only == Some(true);
        let client = guarded("client", format!("{cluster}{}", if narrowed { ":read" } else { "" }));
        let mut all = vec![Permission { narrowed, ..client }];
        let mut writes_acls = self.superuser == Some(true);
        for rule in &self.acls {
            let open_end = if rule.pattern_type == Some(PatternType::Prefixed) { "*" } else { "" };
            for operation in &rule.operations {
                let what = format!("{:?}/{operation:?}", rule.resource_type).to_lowercase();
                all.push(guarded("acl", format!("{cluster}/{what}/{}{open_end}", resource_name(rule))));
                writes_acls |= rule.resource_type == ResourceType::Cluster
                    && matches!(operation, Operation::Alter | Operation::All);
            }
        }
        all.extend(writes_acls.then(|| guarded("superuser", cluster.clone())));
        canonical(all)
    }

    fn scope(&self) -> Option<&str> {
        Some(&self.virtual_cluster_id)
    }

    fn acls(&self) -> BTreeSet<Acl> {
        let acl = |rule: &AclRule, operation: &Operation| Acl {
            resource_type: spelled(rule.resource_type),
            resource_name: resource_name(rule).into(),
            pattern_type: spelled(rule.pattern_type.unwrap_or(PatternType::Literal)),
            operation: spelled(operation),
            permission_type: "ALLOW".into(),
            host: "*".into(),
        };
        self.acls
            .iter()
            .flat_map(|rule| rule.operations.iter().map(move |operation| acl(rule, operation)))
            .collect()
    }

    /// WarpStream's agents cache ACLs for up to a minute, so a new login with ACLs may not work before then.
    fn settle_time(&self) -> SignedDuration {
        SignedDuration::from_secs(if self.acls.is_empty() { 0 } else { 60 })
    }

    fn client_settings(
        &self,
        account: &AccountSpec,
        value: &KeyValue,
    ) -> std::result::Result<ClientSettings, String> {
        client_settings::of(account, &self.virtual_cluster_id, value)
    }
}

pub struct ClusterCredentials {
    pub api: Arc<Api>,
    pub cluster: String,
}

impl ClusterCredentials {
    async fn call(&self, permit: &Permit, route: &str, mut body: Value) -> Result<Reply> {
        body["virtual_cluster_id"] = self.cluster.as_str().into();
        let reply = self.api.call(permit, &route.split('/').collect::<Vec<_>>(), Some(&body)).await;
        // A gateway in front of WarpStream may lack just one route, so the message of a 404 names the route.
        reply.map_err(|error| match error {
            Error::Refused { status: 404, message } => {
                Error::Refused { status: 404, message: format!("{message} (from the route {route})") }
            }
            other => other,
        })
    }

    async fn each_entry(
        &self,
        permit: &Permit,
        route: &str,
        field: &str,
        take: impl FnMut(Value) -> Result<()>,
    ) -> Result<()> {
        let reply = self.call(permit, route, json!({})).await.map_err(|error| error.or_gone(&[404]))?;
        let reply = reply.listing(field, take)?;
        // WarpStream may send null for an empty list, or an empty object. An object that has only other fields is
        // some other reply, and must not be mistaken for an empty list.
        match reply.as_object().is_some_and(|fields| fields.is_empty() || fields.contains_key(field)) {
            true => data::has_list(&reply, field),
            false => Err(Error::malformed(field)),
        }
    }
}

fn with_principal(username: &str, acl: &Acl) -> Value {
    let mut whole = json!(acl);
    whole["principal"] = format!("{PRINCIPAL}{username}").into();
    whole
}

#[async_trait]
impl Vendor for ClusterCredentials {
    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        request["credentials_name"] = name.strip_prefix(PREFIX).unwrap_or(name).into();
        let reply: Value = self.call(permit, "create_virtual_cluster_credentials", request).await?.json()?;
        let username = data::id(&reply["username"]).ok_or(Error::malformed("username"))?;
        let value =
            reply["password"].as_str().and_then(|password| KeyValue::new(password, Some(username.clone())));
        Ok(CreatedKey {
            is_value_listed: false,
            id: data::id(&reply["id"]).ok_or(Error::malformed("id"))?,
            value: value.ok_or(Error::malformed("password"))?,
            reference: Some(username),
            expires: None,
        })
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let listed = |credential: &Value| {
            Ok(Listed {
                id: data::id(&credential["id"]).ok_or(Error::malformed("id"))?,
                name: credential["name"].as_str().ok_or(Error::malformed("name"))?.into(),
                created: data::exact_time(&credential["created_at"]),
                public: data::id(&credential["username"]),
                ..Listed::default()
            })
        };
        let mut keys = Vec::new();
        let mut size_limit = SizeLimit::default();
        let take = |credential| size_limit.admit(listed(&credential)?).map(|key| keys.push(key));
        match self.each_entry(permit, "list_virtual_cluster_credentials", "credentials", take).await {
            // A 404 should mean that the cluster is gone, but a gateway that lacks this route also answers 404, and
            // every login would then seem deleted. So a second route must confirm that the cluster is gone. The reply
            // from that route contains the cluster's agent keys, so it is dropped without being parsed.
            Err(Error::Gone(why)) => match self.call(permit, "describe_virtual_cluster", json!({})).await {
                Ok(_) => Err(Error::Unknown(format!(
                    "{why}, although the cluster exists; check any gateway in front of WarpStream"
                ))),
                Err(error) => Err(error.or_gone(&[404])),
            },
            listed => listed.map(|()| ListReply { keys, workspace: None }),
        }
    }

    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let reply = self.call(permit, "delete_virtual_cluster_credentials", json!({"id": key.id})).await;
        reply.map_err(|error| error.or_gone(&[404]))?.acknowledged()
    }

    async fn list_acls(&self, permit: &Permit) -> Result<Vec<(String, Acl)>> {
        let mut all = Vec::new();
        let take = |entry: Value| {
            // An ACL that cannot be parsed was not written by the operator, so it is skipped and does not fail the
            // call.
            let username =
                entry["principal"].as_str().and_then(|principal| principal.strip_prefix(PRINCIPAL));
            all.extend(username.map(str::to_owned).zip(Acl::deserialize(&entry).ok()));
            Ok(())
        };
        self.each_entry(permit, "virtual_clusters/acls/list", "acls", take).await?;
        Ok(all)
    }

    async fn acls_enabled(&self, permit: &Permit) -> Option<bool> {
        // The answer is used only for a warning. A failure or a slow reply therefore gives `None`, and does not hold
        // up the listing that waits for this call.
        let reply = timeout(
            Duration::from_secs(3),
            self.call(permit, "describe_virtual_cluster_configuration", json!({})),
        );
        let reply: Value = reply.await.ok()?.ok()?.json().ok()?;
        reply["virtual_cluster_configuration"]["are_acls_enabled"].as_bool()
    }

    async fn add_acl(&self, permit: &Permit, username: &str, acl: &Acl) -> Result<()> {
        let body = json!({"acl": with_principal(username, acl)});
        match self.call(permit, "virtual_clusters/acls/create", body).await {
            // The refusal sounds like "the ACL exists already", but those words could come from a topic's name that
            // the message quotes. The call succeeds only if the cluster's list of ACLs has the ACL.
            Err(error) if matches!(error.clone().or_name_taken(), Error::NameTaken(_)) => {
                let exists = self.list_acls(permit).await?.contains(&(username.into(), acl.clone()));
                if exists { Ok(()) } else { Err(error) }
            }
            reply => reply?.acknowledged(),
        }
    }

    async fn remove_acls(&self, permit: &Permit, username: &str, acls: &[Acl]) -> Result<()> {
        let acls: Vec<_> = acls.iter().map(|acl| with_principal(username, acl)).collect();
        self.call(permit, "virtual_clusters/acls/delete", json!({"acls": acls})).await?.acknowledged()
    }
}
