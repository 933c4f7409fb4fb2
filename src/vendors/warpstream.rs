//! WarpStream's API keys. A listing shows the value of every key in the v1 format, and of no key in the v2 format.
//!
//! - `api` sends requests, and `grant` converts an API key's grants between the spec, WarpStream and permissions.
//! - `credential` has the second kind, `WarpStreamCredential`, which is a login to one cluster.
//! - `pattern` matches a login's permissions against `allow` rules.
//! - `client_settings` builds the Secret entries that a client needs besides its login.

mod api;
pub mod client_settings;
pub mod credential;
mod grant;
mod pattern;

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use async_trait::async_trait;
use jiff::Timestamp;
use reqwest::header::HeaderValue;
use serde::{Deserialize, Deserializer, de::Error as _};
use serde_json::{Value, json};

use self::{
    api::Api,
    credential::ClusterCredentials,
    grant::{APPLICATION, Grant, ListedGrant, MANAGE},
};
use super::{
    Connection, CreatedKey, Error, Handle, KeySpec, KeyValue, Kind, ListReply, Listed, NameRule, Permission,
    Permit, Result, Vendor,
    data::{self, canonical},
    kind,
    size_limit::SizeLimit,
    transport::http::Http,
};
use crate::api::{
    account::AccountSpec,
    crd,
    key::CommonSpec,
    warpstream::{
        AccessGrant, ClusterType, KeyFormat, PrincipalKind, WarpStreamApiKey, WarpStreamApiKeySpec,
    },
};

const PREFIX: &str = "akn_";
const CREATE_V2: &str = "create_api_key_v2";

pub static KIND: Kind = Kind {
    name: "WarpStreamApiKey",
    plural: "warpstreamapikeys",
    vendor: "warpstream",
    names: NameRule { prefix: PREFIX, unique: true, longest: 104 },
    entry: "apikey",
    public_entry: None,
    shows_values: true,
    lists_expiry: false,
    limits: &[],
    is_described: false,
    scope_field: None,
    has_acls: false,
    pattern: super::pattern::glob,
    no_adoption: None,
    setting_entries: &[],
    setting_variables: &[],
    optional: false,
    crd: crd::key::<WarpStreamApiKey>,
    parse: kind::parse::<WarpStreamApiKeySpec>,
    credentials: |account| Some(vec![&account.warpstream.as_ref()?.api_key_secret_ref]),
    connect,
};

impl KeySpec for WarpStreamApiKeySpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref().map(|name| name.strip_prefix(PREFIX).unwrap_or(name))
    }

    fn request(&self, _: &AccountSpec) -> Value {
        let grants = canonical(self.access_grants.iter().map(Grant::from));
        let any = |prefix: &str| {
            grants.iter().any(|grant| grant.is_for_agents() && grant.resource_id.starts_with(prefix))
        };
        let cluster_type = match self.virtual_cluster_type {
            _ if grants.iter().all(Grant::is_for_cluster_resource) => ClusterType::Byoc,
            _ if any("vci_sr_") => ClusterType::ByocSchemaRegistry,
            _ if any("vci_dl_") => ClusterType::ByocDataLake,
            given => given.unwrap_or(ClusterType::Byoc),
        };
        match cluster_type {
            ClusterType::Byoc => json!({"access_grants": grants}),
            other => json!({"access_grants": grants, "virtual_cluster_type": other}),
        }
    }

    fn permissions(&self, account: &AccountSpec) -> Vec<Permission> {
        let own = account.warpstream.as_ref().and_then(|block| block.workspace_id.as_deref());
        canonical(self.access_grants.iter().map(|grant| Grant::from(grant).permission(own)))
    }

    fn check(&self, _: &AccountSpec) -> std::result::Result<(), String> {
        match self.access_grants.iter().position(|grant| Grant::from(grant).permission(None).unknown) {
            Some(index) => Err(format!(
                "spec.accessGrants[{index}] is not a grant that this operator knows; correct it, or upgrade the operator"
            )),
            None => Ok(()),
        }
    }

    fn widens(&self, listed: &Permission) -> bool {
        let asked = self.permissions(&AccountSpec::default());
        listed.guard.as_deref() == Some(MANAGE)
            && !asked.contains(listed)
            && asked.iter().any(|permission| permission.guard.as_deref() == Some(APPLICATION))
    }

    fn mounts_reload(&self) -> bool {
        // A WarpStream agent cannot run with a read-only key. Such a key is used by some other program, which is not
        // known to reload a mounted Secret.
        let runs_agents = |grant: &AccessGrant| {
            grant.principal_kind == PrincipalKind::Agent && grant.read_only != Some(true)
        };
        self.access_grants.iter().all(runs_agents)
    }

    fn needs_workspace(&self) -> Option<&'static str> {
        let unplaced = |grant: &AccessGrant| {
            grant.principal_kind != PrincipalKind::Agent && grant.workspace_id.is_none()
        };
        self.access_grants.iter().any(unplaced).then_some(
            "spec.accessGrants[].workspaceId: the account's credential is not known to belong to one workspace, and \
             with an account key WarpStream would put the new key into your oldest workspace; set this field, or \
             have the account's spec.warpstream.workspaceId set",
        )
    }
}

struct WarpStream {
    api: Arc<Api>,
    create_route: &'static str,
    /// The workspace of the account's credential, from `spec.warpstream.workspaceId`.
    workspace: Option<String>,
    /// Whether this server has refused the principal kind `app` and accepted `application`. Later creates then send
    /// `application` straight away.
    wants_application: AtomicBool,
}

fn connect(connection: Connection) -> Result<Arc<dyn Vendor>> {
    let block = connection.account.warpstream.as_ref().ok_or(Error::Invalid("set spec.warpstream".into()))?;
    let mut credential = HeaderValue::from_str(connection.credentials.get(&block.api_key_secret_ref)?)
        .map_err(|_| {
            Error::Invalid("the credential has characters that an HTTP header cannot hold".into())
        })?;
    credential.set_sensitive(true);
    let http = Http::new(&connection, block.url.as_deref(), "https://api.warpstream.com/api/v1")?;
    Ok(Arc::new(WarpStream {
        api: Arc::new(Api { http, credential }),
        create_route: if block.key_format == Some(KeyFormat::V2) { CREATE_V2 } else { "create_api_key" },
        workspace: block.workspace_id.clone(),
        wants_application: false.into(),
    }))
}

/// Returns the request with the principal kind `application` changed to `app`, or `None` if nothing changes.
///
/// WarpStream's Terraform provider sends `app` and is tested against the live service, so a create tries `app` first.
/// [`KeySpec::request`] keeps `application`, because stored fingerprints were computed with that spelling.
fn spelled_app(request: &Value) -> Option<Value> {
    let mut respelled = request.clone();
    for grant in respelled["access_grants"].as_array_mut()? {
        if grant["principal_kind"] == "application" {
            grant["principal_kind"] = "app".into();
        }
    }
    (respelled != *request).then_some(respelled)
}

#[derive(Deserialize)]
struct Key {
    #[serde(deserialize_with = "usable_id")]
    id: String,
    name: String,
    key: Option<String>,
    #[serde(default, deserialize_with = "exact_time")]
    created_at: Option<Timestamp>,
    #[serde(default, deserialize_with = "shareable")]
    access_grants: Arc<[ListedGrant]>,
}

fn shareable<'de, D: Deserializer<'de>>(field: D) -> std::result::Result<Arc<[ListedGrant]>, D::Error> {
    Ok(Option::<Vec<_>>::deserialize(field)?.unwrap_or_default().into())
}

fn usable_id<'de, D: Deserializer<'de>>(field: D) -> std::result::Result<String, D::Error> {
    data::id(&Value::deserialize(field)?).ok_or_else(|| D::Error::custom("no usable id"))
}

fn exact_time<'de, D: Deserializer<'de>>(field: D) -> std::result::Result<Option<Timestamp>, D::Error> {
    Value::deserialize(field).map(|time| data::exact_time(&time))
}

impl Key {
    fn size(&self) -> usize {
        let texts = [&self.id, &self.name].into_iter().chain(&self.key).map(String::len);
        texts.chain(self.access_grants.iter().map(ListedGrant::size)).sum()
    }

    /// Returns the key's workspace, if all of the key's grants name the same one.
    fn workspace(&self) -> Option<&str> {
        match canonical(self.access_grants.iter().map(|listed| listed.grant.workspace()))[..] {
            [only] => only,
            _ => None,
        }
    }
}

impl WarpStream {
    /// Returns the workspace of the account's credential, from the listing or else from the account's spec. Fails if
    /// the listing contradicts the spec.
    fn workspace(&self, keys: &[Key]) -> Result<Option<String>> {
        let credential =
            keys.iter().find(|key| key.key.as_ref().is_some_and(|key| self.api.credential == key));
        let shown = credential.and_then(Key::workspace);
        let Some(given) = self.workspace.as_deref() else { return Ok(shown.map(Into::into)) };
        // The credential cannot be found in the listing if its value is hidden, so the other keys serve as evidence.
        // An application key sees only its own workspace, whereas an account key has no workspace and sees them all.
        // If every key with grants is in another workspace, the spec must therefore be wrong.
        let mut workspaces = keys.iter().filter(|key| !key.access_grants.is_empty()).map(Key::workspace);
        let sees_only_others =
            credential.is_none() && workspaces.all(|workspace| workspace.is_some_and(|seen| seen != given));
        match shown.or(keys.iter().find_map(Key::workspace).filter(|_| sees_only_others)) {
            Some(seen) if seen != given => Err(Error::Invalid(format!(
                "spec.warpstream.workspaceId is {given}, but the credential lists the keys of {}; correct \
                 workspaceId or the credential",
                super::one_line(seen)
            ))),
            _ => Ok(Some(given.into())),
        }
    }

    fn explain(&self, error: Error) -> Error {
        match error {
            Error::Refused { status: 404, message } if self.create_route == CREATE_V2 => Error::Refused {
                status: 404,
                message: format!(
                    "{message} (WarpStream does not know the workspace, or does not offer keyFormat v2 to this account)"
                ),
            },
            other => other.or_name_taken(),
        }
    }
}

#[async_trait]
impl Vendor for WarpStream {
    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        request["name"] = name.strip_prefix(PREFIX).unwrap_or(name).into();
        if let Some((workspace, grants)) =
            self.workspace.as_deref().zip(request["access_grants"].as_array_mut())
        {
            let is_unplaced = |grant: &&mut Value| {
                Grant::deserialize(&**grant)
                    .is_ok_and(|grant| !grant.is_for_agents() && grant.workspace().is_none())
            };
            grants.iter_mut().filter(is_unplaced).for_each(|grant| grant["workspace_id"] = workspace.into());
        }
        let send = async |body: &Value| {
            self.api.call(permit, &[self.create_route], Some(body)).await.map_err(|error| self.explain(error))
        };
        let reply = match spelled_app(&request) {
            Some(app) if !self.wants_application.load(Ordering::Relaxed) => match send(&app).await {
                Err(first) if first.is_status(400) => match send(&request).await {
                    // Both spellings were refused, with different messages. Either message may be the one that names
                    // the real problem, so the error shows both.
                    Err(second) if second.is_status(400) && second != first => Err(Error::Refused {
                        status: 400,
                        message: format!(
                            "{first} (a second try, with the principal kind spelled application, gave: {second})"
                        ),
                    }),
                    other => other.inspect(|_| self.wants_application.store(true, Ordering::Relaxed)),
                },
                other => other,
            },
            _ => send(&request).await,
        };
        let reply: Value = reply?.json()?;
        let value = reply["key"].as_str().and_then(|key| KeyValue::new(key, None));
        Ok(CreatedKey {
            id: data::id(&reply["id"]).ok_or(Error::malformed("id"))?,
            value: value.ok_or(Error::malformed("key"))?,
            is_value_listed: self.create_route != CREATE_V2,
            reference: None,
            expires: None,
        })
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let mut keys = Vec::new();
        let mut size_limit = SizeLimit::default();
        // Grants take most of a key's memory, and most keys have the same grants as other keys. Keys with equal
        // grants therefore share one `Arc`.
        let mut known_grants = BTreeSet::<Arc<[ListedGrant]>>::new();
        let rest = self.api.call(permit, &["list_api_keys"], None).await?.listing("api_keys", |key| {
            let mut key = Key::deserialize(key).map_err(|_| Error::malformed("entry in api_keys"))?;
            match known_grants.get(&key.access_grants) {
                Some(same) => key.access_grants = same.clone(),
                None => drop(known_grants.insert(key.access_grants.clone())),
            }
            size_limit.take(key.size()).map(|()| keys.push(key))
        })?;
        // WarpStream may send null for an empty list. A reply without the field is some other object, and must not be
        // mistaken for "the account has no keys".
        if !matches!(rest.get("api_keys"), Some(Value::Array(_) | Value::Null)) {
            return Err(Error::malformed("api_keys"));
        }
        let workspace = self.workspace(&keys)?;
        let listed = |key: Key| {
            let grants = Some(key.access_grants).filter(|grants| !grants.is_empty());
            Listed {
                id: key.id,
                name: key.name,
                created: key.created_at,
                permissions: grants
                    .map(|all| all.iter().map(|g| g.permission(workspace.as_deref())).collect()),
                value: key.key.and_then(|key| KeyValue::new(&key, None)),
                ..Listed::default()
            }
        };
        Ok(ListReply { keys: keys.into_iter().map(listed).collect(), workspace })
    }

    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let reply = self.api.call(permit, &["delete_api_key"], Some(&json!({"api_key_id": key.id}))).await;
        reply.map_err(|error| error.or_gone(&[404]))?.acknowledged()
    }

    async fn prove(&self, _: &Permit, key: &Listed, value: &KeyValue) -> Result<Option<Value>> {
        let grants: Vec<_> = key.permissions.iter().flatten().filter_map(grant::described).collect();
        let name = key.name.strip_prefix(PREFIX).unwrap_or(&key.name);
        Ok((key.value.is_some() && key.resembles(value))
            .then(|| json!({"name": name, "accessGrants": grants})))
    }

    fn doubt(&self, described: &Value) -> Option<&'static str> {
        let for_all = described["accessGrants"].as_array()?.iter().any(|grant| grant["resourceId"] == "*");
        for_all.then_some("set virtualClusterType if the key is for Schema Registry or Tableflow clusters")
    }

    fn scope(&self, cluster: &str) -> Option<Arc<dyn Vendor>> {
        Some(Arc::new(ClusterCredentials { api: self.api.clone(), cluster: cluster.into() }))
    }
}
