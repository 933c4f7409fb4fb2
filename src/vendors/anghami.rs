//! API keys of the Anghami and OSN+ SDK. The vendor's list of keys comes in pages, and includes revoked keys.
//!
//! An account signs in with a fixed access token, or with a refresh token, which `anghami/refresh.rs` renews.

mod refresh;

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use reqwest::Method;
use serde_json::{Value, json};

use self::refresh::{Lineage, Refresh};
use super::{
    Connection, CreatedKey, Credentials, Error, Given, Handle, KeySpec, KeyValue, Kind, ListReply, Listed,
    NameRule, Permission, Permit, Result, Vendor,
    data::{self, canonical},
    kind,
    size_limit::SizeLimit,
    transport::{
        http::{Http, MOST_PAGES},
        token::Bearer,
    },
};
use crate::api::{
    account::AccountSpec,
    anghami::{AnghamiApiKey, AnghamiApiKeySpec},
    crd,
    key::CommonSpec,
};

const KEYS: [&str; 3] = ["v1", "developer", "keys"];

pub static KIND: Kind = Kind {
    name: "AnghamiApiKey",
    plural: "anghamiapikeys",
    vendor: "anghami",
    names: NameRule { prefix: "", unique: false, longest: 100 },
    entry: "apikey",
    public_entry: None,
    shows_values: false,
    lists_expiry: false,
    limits: &[],
    is_described: false,
    scope_field: None,
    has_acls: false,
    pattern: super::pattern::glob,
    no_adoption: Some(kind::NO_PROOF),
    setting_entries: &[],
    setting_variables: &[],
    optional: false,
    crd: crd::key::<AnghamiApiKey>,
    parse: kind::parse::<AnghamiApiKeySpec>,
    credentials: |account| {
        let block = account.anghami.as_ref()?;
        Some(block.access_token_secret_ref.iter().chain(&block.refresh_token_secret_ref).collect())
    },
    connect,
};

impl KeySpec for AnghamiApiKeySpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    fn request(&self, _: &AccountSpec) -> Value {
        json!({"scopes": canonical(&self.scopes)})
    }

    fn permissions(&self, _: &AccountSpec) -> Vec<Permission> {
        canonical(self.scopes.iter().map(Permission::plain))
    }
}

struct Anghami {
    bearer: Bearer,
    lineage: Option<Arc<Lineage>>,
}

fn connect(connection: Connection) -> Result<Arc<dyn Vendor>> {
    let block = connection.account.anghami.as_ref().ok_or(Error::Invalid("set spec.anghami".into()))?;
    let http = Http::new(&connection, block.url.as_deref(), "https://sdk.anghami.com")?;
    let vendor = match (&block.access_token_secret_ref, &block.refresh_token_secret_ref, &block.client_id) {
        (Some(token), ..) => {
            Anghami { bearer: Bearer::fixed(http, connection.credentials.get(token)?), lineage: None }
        }
        (None, Some(token), Some(client)) => {
            let (refresh, stored) = Refresh::new(&connection, token, client)?;
            Anghami { lineage: Some(refresh.lineage.clone()), bearer: Bearer::renewed(http, refresh, stored) }
        }
        _ => {
            return Err(Error::Invalid(
                "set accessTokenSecretRef, or refreshTokenSecretRef with clientId".into(),
            ));
        }
    };
    Ok(Arc::new(vendor))
}

fn listed(key: &Value) -> Result<Listed> {
    Ok(Listed {
        id: data::id(&key["id"]).ok_or(Error::malformed("id"))?,
        name: key["name"].as_str().unwrap_or_default().into(),
        created: data::exact_time(&key["createdAt"]),
        expires: data::time_assuming_utc(&key["expiresAt"]),
        permissions: data::strings(&key["scopes"])
            .map(|all| all.into_iter().map(Permission::plain).collect()),
        revoked: key["status"] == "API_KEY_STATUS_REVOKED",
        ..Listed::default()
    })
}

#[async_trait]
impl Vendor for Anghami {
    async fn authorize(&self, permit: &Permit) -> Result<()> {
        self.bearer.authorize(permit).await
    }

    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        request["name"] = name.into();
        let reply = self.bearer.send(permit, |http| http.request(Method::POST, &KEYS).json(&request));
        let reply: Value = reply.await?.json()?;
        let key = listed(&reply["apiKey"])?;
        let value = reply["secret"].as_str().and_then(|secret| KeyValue::new(secret, None));
        Ok(CreatedKey {
            is_value_listed: false,
            id: key.id,
            reference: None,
            value: value.ok_or(Error::malformed("secret"))?,
            expires: key.expires,
        })
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let mut keys = Vec::new();
        let mut size_limit = SizeLimit::default();
        let mut seen = BTreeSet::new();
        let mut query = vec![("page_size", "100".to_owned())];
        // The loop allows one request beyond the limit, because the last page with keys can point to an empty page.
        for _ in 0..=MOST_PAGES {
            let page = self.bearer.send(permit, |http| http.request(Method::GET, &KEYS).query(&query));
            let page = page
                .await?
                .listing("apiKeys", |key| size_limit.admit(listed(&key)?).map(|key| keys.push(key)))?;
            data::has_list(&page, "apiKeys")?;
            let next = page["nextPageToken"].as_str().unwrap_or_default().to_owned();
            if next.is_empty() {
                return Ok(ListReply { keys, workspace: None });
            }
            if !seen.insert(next.clone()) {
                break;
            }
            query.truncate(1);
            query.push(("page_token", next));
        }
        Err(Error::Unknown("the vendor's list of keys never reaches a last page".into()))
    }

    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let path = [&KEYS[..], &[&key.id, "revoke"]].concat();
        let reply =
            self.bearer.send(permit, |http| http.request(Method::POST, &path).json(&json!({"id": key.id})));
        reply.await.map_err(|error| error.or_gone(&[404, 409]))?.acknowledged()
    }

    fn origin(&self) -> Option<String> {
        Some(self.lineage.as_ref()?.origin.clone())
    }

    fn recognise(&self, credentials: &Credentials) -> Given {
        self.lineage.as_ref().map_or(Given::Other, |lineage| lineage.recognise(credentials))
    }
}
