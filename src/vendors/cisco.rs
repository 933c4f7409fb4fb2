//! API keys of Cisco Secure Access. A key consists of a client id and a secret, which Cisco shows only on creation.

use std::{collections::BTreeMap, sync::Arc};

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::Method;
use serde_json::{Value, json};
use url::Url;

use super::{
    Connection, CreatedKey, Error, Handle, KeySpec, KeyValue, Kind, ListReply, Listed, NameRule, Permission,
    Permit, Result, Vendor,
    data::{self, canonical},
    kind,
    size_limit::SizeLimit,
    transport::{
        http::{Http, MOST_PAGES, checked_url},
        token::{Bearer, Token, TokenSource},
    },
};
use crate::api::{
    account::AccountSpec,
    cisco::{CiscoSecureAccessApiKey, CiscoSecureAccessApiKeySpec},
    crd,
    key::CommonSpec,
};

pub static KIND: Kind = Kind {
    name: "CiscoSecureAccessApiKey",
    plural: "ciscosecureaccessapikeys",
    vendor: "cisco",
    names: NameRule { prefix: "", unique: true, longest: 255 },
    entry: "clientSecret",
    public_entry: Some("clientId"),
    shows_values: false,
    lists_expiry: false,
    limits: &[(5, 1), (14, 60), (350, 1800)],
    is_described: false,
    scope_field: None,
    has_acls: false,
    pattern: super::pattern::glob,
    no_adoption: None,
    setting_entries: &[],
    setting_variables: &[],
    optional: false,
    crd: crd::key::<CiscoSecureAccessApiKey>,
    parse: kind::parse::<CiscoSecureAccessApiKeySpec>,
    credentials: |account| {
        let block = account.cisco.as_ref()?;
        Some(vec![&block.client_id_secret_ref, &block.client_secret_secret_ref])
    },
    connect,
};

/// Returns the permission for a Cisco scope. A key with `admin.apikeys:…` can manage other keys, so that scope gets a
/// guard word, which keeps wildcards from matching it. `admin:…` includes that scope, so it gets a guard word too.
fn permission(scope: &str) -> Permission {
    let area = scope.split(':').next().unwrap_or(scope);
    let guard = match area.to_lowercase() {
        lower if lower.starts_with("admin.apikeys") => Some("admin.apikeys".into()),
        lower => (lower == "admin").then(|| "admin:".into()),
    };
    Permission { guard, ..Permission::plain(scope) }
}

impl KeySpec for CiscoSecureAccessApiKeySpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    fn request(&self, _: &AccountSpec) -> Value {
        let mut request = json!({"scopes": canonical(&self.scopes)});
        if let Some(description) = self.description.as_deref().filter(|text| !text.is_empty()) {
            request["description"] = description.into();
        }
        if !self.allowed_ips.is_empty() {
            request["allowedIPs"] = json!(canonical(&self.allowed_ips));
        }
        if let Some(expiry) = self.common.expires_at {
            request["expireAt"] = json!(expiry);
        }
        request
    }

    fn permissions(&self, _: &AccountSpec) -> Vec<Permission> {
        canonical(self.scopes.iter().map(|scope| permission(scope)))
    }

    fn agrees_with(&self, described: &Value) -> bool {
        let addresses = canonical(data::strings(&described["allowedIPs"]).unwrap_or_default());
        addresses == canonical(self.allowed_ips.iter().map(String::as_str))
    }
}

struct Cisco {
    bearer: Bearer,
    token_url: Url,
}

struct Client {
    token_url: Url,
    key: KeyValue,
}

#[async_trait]
impl TokenSource for Client {
    /// Fetches a token without counting the request against the account's rate limit. Cisco limits its token route
    /// separately, and one token an hour is far below that limit.
    async fn fetch(&self, http: &Http, permit: &Permit) -> Result<Token> {
        let id = self.key.public.as_deref().unwrap_or_default();
        let secret = self.key.expose();
        let request = http.request_to(Method::POST, self.token_url.clone());
        let request = request.basic_auth(id, Some(secret)).form(&[("grant_type", "client_credentials")]);
        let basic = BASE64_STANDARD.encode(format!("{id}:{secret}"));
        Token::from_reply(&http.send_unpaced(permit, request, &[&basic, secret]).await?.json()?)
    }
}

fn connect(connection: Connection) -> Result<Arc<dyn Vendor>> {
    let block = connection.account.cisco.as_ref().ok_or(Error::Invalid("set spec.cisco".into()))?;
    let id = connection.credentials.get(&block.client_id_secret_ref)?;
    let key = KeyValue::new(connection.credentials.get(&block.client_secret_secret_ref)?, Some(id.into()))
        .ok_or(Error::Invalid("the entry of clientSecretSecretRef is longer than 4 KiB".into()))?;
    let http = Http::new(&connection, block.url.as_deref(), "https://api.sse.cisco.com/admin/v2")?;
    let beside = format!("{}/auth/v2/token", http.base.origin().ascii_serialization());
    let token_url = checked_url(block.token_url.as_deref().unwrap_or(&beside), false)?;
    if token_url.scheme() != http.base.scheme() {
        return Err(Error::Invalid("url and tokenUrl must both be https".into()));
    }
    let bearer = Bearer::renewed(http, Client { token_url: token_url.clone(), key }, None);
    Ok(Arc::new(Cisco { bearer, token_url }))
}

fn listed(key: &Value) -> Result<Listed> {
    Ok(Listed {
        id: data::id(&key["id"]).ok_or(Error::malformed("id"))?,
        name: key["name"].as_str().unwrap_or_default().into(),
        created: data::exact_time(&key["createdAt"]),
        expires: data::time_assuming_utc(&key["expireAt"]),
        permissions: data::strings(&key["scopes"]).map(|all| all.into_iter().map(permission).collect()),
        public: data::id(&key["clientId"]),
        ..Listed::default()
    })
}

#[async_trait]
impl Vendor for Cisco {
    async fn authorize(&self, permit: &Permit) -> Result<()> {
        self.bearer.authorize(permit).await
    }

    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        request["name"] = name.into();
        let reply =
            self.bearer.send(permit, |http| http.request(Method::POST, &["apiKeys"]).json(&request)).await;
        let reply: Value = reply.map_err(Error::or_name_taken)?.json()?;
        let key = listed(&reply["key"])?;
        let value = reply["key"]["clientSecret"].as_str().zip(key.public);
        let value = value.and_then(|(secret, id)| KeyValue::new(secret, Some(id)));
        let value = value.ok_or(Error::malformed("clientId and clientSecret"))?;
        Ok(CreatedKey {
            id: key.id,
            reference: value.public.clone(),
            value,
            is_value_listed: false,
            expires: key.expires,
        })
    }

    /// Asks for all keys in one reply, and continues by offset if the server splits them into pages anyway.
    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let mut keys = BTreeMap::new();
        let mut size_limit = SizeLimit::default();
        let mut offset = 0;
        let mut first_total = None;
        // The loop allows one request beyond the limit, because only an empty page shows that a full page was the
        // last.
        for _ in 0..=MOST_PAGES {
            let query = [("offset", offset), ("limit", 0)];
            let page = self.bearer.send(permit, |http| http.request(Method::GET, &["apiKeys"]).query(&query));
            let mut entries = 0;
            let page = page.await?.listing("keys", |key| {
                let key = size_limit.admit(listed(&key)?)?;
                keys.insert(key.id.clone(), key);
                entries += 1;
                Ok(())
            })?;
            let total = page["total"].as_u64().ok_or(Error::malformed("total"))? as usize;
            offset += entries;
            // If a key is deleted between two pages, the later keys shift and one of them is skipped. So the listing
            // fails if the total has shrunk, or if a key has appeared twice, which also shows that the pages have
            // shifted.
            if total < *first_total.get_or_insert(total) && total != entries || keys.len() < offset {
                break;
            }
            // Cisco's API specification does not say whether `total` counts all keys or only this page. A full page
            // is therefore never taken for the last, which could lose the keys after it.
            let full = page["limit"].as_u64().is_some_and(|limit| (1..=entries as u64).contains(&limit));
            if offset >= total && !full {
                return Ok(ListReply { keys: keys.into_values().collect(), workspace: None });
            }
            if entries == 0 {
                break;
            }
        }
        Err(Error::Unknown(
            "the pages of the vendor's list of keys do not add up to the total that the vendor reports"
                .into(),
        ))
    }

    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let reply = self.bearer.send(permit, |http| http.request(Method::DELETE, &["apiKeys", &key.id]));
        reply.await.map_err(|error| error.or_gone(&[404]))?.acknowledged()
    }

    /// Matches the key by its client id, and proves the secret by fetching a token with it.
    async fn prove(&self, permit: &Permit, key: &Listed, value: &KeyValue) -> Result<Option<Value>> {
        if !key.resembles(value) {
            return Ok(None);
        }
        // Requests to the token route bypass the account's rate limit. This rate-limited request comes first, so that
        // users cannot flood the token route by asking to adopt keys.
        let detail = self.bearer.send(permit, |http| http.request(Method::GET, &["apiKeys", &key.id]));
        let detail: Value = detail.await?.json()?;
        let client = Client { token_url: self.token_url.clone(), key: value.clone() };
        match client.fetch(&self.bearer.http, permit).await {
            Ok(_) => {}
            Err(Error::Rejected(_) | Error::Refused { .. }) => return Ok(None),
            Err(error) => return Err(error),
        }
        let detail = detail.get("key").unwrap_or(&detail);
        let mut spec = json!({"name": key.name, "scopes": detail["scopes"]});
        if let Some(description) = detail["description"].as_str().filter(|text| !text.is_empty()) {
            spec["description"] = description.into();
        }
        match serde_json::from_value::<Option<Vec<String>>>(detail["allowedIPs"].clone()) {
            Ok(Some(addresses)) if !addresses.is_empty() => spec["allowedIPs"] = addresses.into(),
            Ok(_) => {}
            Err(_) => spec[super::adoption::UNREAD_LIMIT] = "allowedIPs".into(),
        }
        Ok(Some(spec))
    }
}
