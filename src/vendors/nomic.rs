//! API keys of Nomic Atlas. A key's name serves as its id, and the server can choose the key's expiry.

use std::sync::Arc;

use async_trait::async_trait;
use reqwest::Method;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};

use super::{
    Connection, CreatedKey, Error, Handle, KeySpec, KeyValue, Kind, ListReply, Listed, NameRule, Permission,
    Permit, Result, Vendor,
    data::{self, canonical},
    kind,
    size_limit::SizeLimit,
    transport::{
        http::{Http, Reply},
        token::{Bearer, Token, TokenSource},
    },
};
use crate::api::{
    account::AccountSpec,
    crd,
    key::CommonSpec,
    nomic::{NomicApiKey, NomicApiKeySpec, RoleScope},
};

pub static KIND: Kind = Kind {
    name: "NomicApiKey",
    plural: "nomicapikeys",
    vendor: "nomic",
    names: NameRule { prefix: "", unique: false, longest: 100 },
    entry: "apikey",
    public_entry: None,
    shows_values: false,
    lists_expiry: true,
    limits: &[],
    is_described: false,
    scope_field: None,
    has_acls: false,
    pattern: super::pattern::glob,
    no_adoption: Some(kind::NO_PROOF),
    setting_entries: &[],
    setting_variables: &[],
    optional: false,
    crd: crd::key::<NomicApiKey>,
    parse: kind::parse::<NomicApiKeySpec>,
    credentials: |account| Some(vec![&account.nomic.as_ref()?.token_secret_ref]),
    connect,
};

fn target<'a>(scope: &'a RoleScope, account: &'a AccountSpec) -> Option<&'a str> {
    let organization = account.nomic.as_ref().filter(|_| scope.r#type == "ORGANIZATION");
    scope.id.as_deref().or(organization.map(|block| block.organization_id.as_str()))
}

fn permission(scope: &str, target: &str, right: &str) -> Permission {
    let manages = ["owner", "admin"].iter().any(|word| right.to_lowercase().contains(word));
    Permission {
        guard: manages.then(|| right.into()),
        ..Permission::plain(format!("{scope}/{target}/{right}"))
    }
}

impl KeySpec for NomicApiKeySpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Builds the request in the shape that the spec uses: a role with one scope, or a list of permissions with
    /// scopes. Neither shape is ever translated into the other, because a server that ignored the fields of the other
    /// shape would create a key with different permissions than the spec asks for.
    fn request(&self, account: &AccountSpec) -> Value {
        if let Some(scope) = &self.scope {
            let mut request = json!({"key_role": self.role, "key_scope": scope.r#type});
            if let Some(target) = target(scope, account) {
                request["key_target_id"] = target.into();
            }
            return request;
        }
        let scopes = canonical(self.scopes.iter().flatten().map(|scope| (&scope.r#type, &scope.id)));
        let scopes: Vec<_> =
            scopes.iter().map(|(kind, id)| json!({"scope_type": kind, "scope_id": id})).collect();
        let mut request =
            json!({"permissions": canonical(self.permissions.iter().flatten()), "scopes": scopes});
        if let Some(expiry) = self.common.expires_at {
            request["expiration"] = json!(expiry);
        }
        request
    }

    fn permissions(&self, account: &AccountSpec) -> Vec<Permission> {
        let role = self.scope.iter().zip(&self.role);
        let role = role
            .map(|(scope, role)| permission(&scope.r#type, target(scope, account).unwrap_or("own"), role));
        let listed = self.scopes.iter().flatten().flat_map(|scope| {
            self.permissions.iter().flatten().map(|right| permission(&scope.r#type, &scope.id, right))
        });
        canonical(role.chain(listed))
    }
}

struct Nomic {
    bearer: Bearer,
    organization: String,
}

struct RefreshToken(SecretString);

#[async_trait]
impl TokenSource for RefreshToken {
    async fn fetch(&self, http: &Http, permit: &Permit) -> Result<Token> {
        let request = http.request(Method::GET, &["v1", "user", "token", "refresh", self.0.expose_secret()]);
        Token::from_reply(&http.send_unpaced(permit, request, &[]).await?.json()?)
    }
}

fn connect(connection: Connection) -> Result<Arc<dyn Vendor>> {
    let block = connection.account.nomic.as_ref().ok_or(Error::Invalid("set spec.nomic".into()))?;
    let token = connection.credentials.get(&block.token_secret_ref)?;
    let http = Http::new(&connection, block.url.as_deref(), "https://api-atlas.nomic.ai")?;
    let bearer = match token.starts_with("nk-") {
        true => Bearer::fixed(http, token),
        false => Bearer::renewed(http, RefreshToken(token.into()), None),
    };
    Ok(Arc::new(Nomic { bearer, organization: block.organization_id.clone() }))
}

impl Nomic {
    async fn call(&self, permit: &Permit, post: Option<(&str, &Value)>) -> Result<Reply> {
        let keys = ["v1", "user", "authorization", "keys", &self.organization];
        let build = |http: &Http| match post {
            Some((route, body)) => http.request(Method::POST, &[&keys[..], &[route]].concat()).json(body),
            None => http.request(Method::GET, &keys),
        };
        self.bearer.send(permit, build).await
    }

    async fn each_key(&self, permit: &Permit, take: impl FnMut(Value) -> Result<()>) -> Result<()> {
        data::has_list(&self.call(permit, None).await?.listing("keys", take)?, "keys")
    }
}

#[async_trait]
impl Vendor for Nomic {
    async fn authorize(&self, permit: &Permit) -> Result<()> {
        self.bearer.authorize(permit).await
    }

    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        let (name_field, other_shape) = match request.get("key_role") {
            Some(_) => ("key_name", "spec.permissions with spec.scopes"),
            None => ("name", "spec.role with spec.scope"),
        };
        request[name_field] = name.into();
        let reply = self.call(permit, Some(("create", &request))).await.map_err(|error| match error {
            Error::Refused { status: 422, message } => Error::Refused {
                status: 422,
                message: format!("{message} (this server may want the other request shape: {other_shape})"),
            },
            other => other,
        });
        let reply: Value = reply?.json()?;
        let value = reply["key"].as_str().and_then(|key| KeyValue::new(key, None));
        Ok(CreatedKey {
            is_value_listed: false,
            id: name.into(),
            reference: data::id(&reply["key_id"]),
            value: value.ok_or(Error::malformed("key"))?,
            expires: None,
        })
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let listed = |key: &Value| {
            let name = key["key_name"].as_str().ok_or(Error::malformed("key_name"))?;
            Ok(Listed {
                id: name.into(),
                name: name.into(),
                created: data::exact_time(&key["creation"]),
                expires: data::time_assuming_utc(&key["expiration"]),
                ..Listed::default()
            })
        };
        let mut keys = Vec::new();
        let mut size_limit = SizeLimit::default();
        self.each_key(permit, |key| size_limit.admit(listed(&key)?).map(|key| keys.push(key))).await?;
        Ok(ListReply { keys, workspace: Some(self.organization.clone()) })
    }

    /// Deletes the key, and succeeds only if a listing then lacks it. Nomic does not document its reply to the
    /// deletion of a key that is already gone, so the reply alone cannot be trusted.
    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let mut body = json!({"key_name": key.id});
        if let Some(reference) = &key.reference {
            body["key_id"] = reference.as_str().into();
        }
        loop {
            let failure = match self.call(permit, Some(("delete", &body))).await {
                Ok(_) => Error::Unknown("the key is still listed after it was deleted".into()),
                Err(error @ Error::Refused { .. }) => error,
                Err(error) if error.has_unknown_outcome() => error,
                Err(error) => return Err(error),
            };
            let mut found = None;
            let look = |listed: Value| {
                if listed["key_name"] == key.id.as_str() {
                    found.get_or_insert(listed);
                }
                Ok(())
            };
            self.each_key(permit, look).await?;
            match found {
                None => return Ok(()),
                // The key is still listed, perhaps because another user's credential created it. Try once more,
                // naming the user whom the listing shows.
                Some(listed) if body.get("user_id").is_none() && listed["user_id"].is_string() => {
                    body["user_id"] = listed["user_id"].clone();
                }
                Some(_) => return Err(failure),
            }
        }
    }
}
