//! Creates, lists and revokes keys at a described vendor, as the account's `spec.custom` says.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use async_trait::async_trait;
use jiff::Timestamp;
use reqwest::Method;
use serde_json::Value;
use url::Url;

use super::{
    auth::Signed,
    body,
    description::{self, CREATE_BODY, REVOKE_BODY},
    paging::{self, Pages},
    parameters::{self, Values},
    path, reply,
    supplied::Supplied,
    time::has_passed,
};
use crate::{
    api::custom::CustomAccount,
    vendors::{
        Connection, CreatedKey, Credentials, Error, Handle, ListReply, Permit, Result, Vendor, listing_delay,
        transport::http::{Http, Reply},
    },
};

struct Client {
    custom: CustomAccount,
    base: Url,
    signed: Signed,
    credentials: Credentials,
    /// Whether the last create that was not refused got a redirect, or a reply that could not be parsed as JSON.
    garbled: AtomicBool,
}

pub fn connect(connection: Connection) -> Result<Arc<dyn Vendor>> {
    let custom = connection.account.custom.clone().ok_or(Error::Invalid("set spec.custom".into()))?;
    let http = Http::new(&connection, None, &custom.url)?;
    let base = http.base.clone();
    let credentials = connection.credentials.clone();
    description::check(&custom, &base, listing_delay(connection.account)).map_err(Error::Invalid)?;
    let signed = Signed::new(http, &custom.auth, &connection)?;

    Ok(Arc::new(Client { custom, base, signed, credentials, garbled: false.into() }))
}

fn method(given: &Option<String>, default: Method) -> Method {
    given.as_ref().and_then(|name| name.parse().ok()).unwrap_or(default)
}

impl Client {
    fn address(&self, call: &str, path: &str, id: Option<&str>) -> Result<Url> {
        path::address(&format!("spec.custom.{call}.path"), &self.base, path, id).map_err(Error::Invalid)
    }

    fn secrets(&self) -> Vec<&str> {
        self.credentials.values().collect()
    }

    /// Reads the new key from the reply to a create.
    ///
    /// A single redirect or reply that is not JSON may come from a proxy, so it counts as an unknown outcome. A
    /// second one in a row is taken to be how the vendor answers, and gives [`Error::Misread`], which blames the
    /// description.
    fn created_key(&self, reply: Result<Reply>, name: &str, generated: Option<&str>) -> Result<CreatedKey> {
        let at = &self.custom.create.reply;
        let document = match reply {
            Err(error) if !matches!(error, Error::Redirect { .. }) => return Err(error),
            Ok(reply) if at.is_empty() && !reply.is_html() => Ok(Some(Value::Null)),
            reply => reply.and_then(|reply| reply.document(None)),
        };
        let again = self.garbled.swap(document.is_err(), Relaxed);
        let why = match document {
            Ok(Some(document)) => {
                let created_key = reply::created_key(at, &document, name, generated, &self.secrets());
                return created_key.map_err(Error::Misread);
            }
            Ok(None) => "the reply is empty".into(),
            Err(error) if again => format!("twice in a row, {error}"),
            Err(error) => return Err(error),
        };
        let wanted = if at.is_empty() { "be a route of the API" } else { "answer with the key in JSON" };
        Err(Error::Misread(format!("spec.custom.create.path must {wanted}, but {why}")))
    }
}

#[async_trait]
impl Vendor for Client {
    async fn authorize(&self, permit: &Permit) -> Result<()> {
        self.signed.authorize(permit).await
    }

    async fn create(&self, permit: &Permit, name: &str, mut request: Value) -> Result<CreatedKey> {
        let call = &self.custom.create;
        let given = request.get_mut("parameters").map(Value::take).unwrap_or_default();
        let given: Values = serde_json::from_value(given).unwrap_or_default();
        let mut values = parameters::resolve(&self.custom.parameters, &given).map_err(Error::Invalid)?;
        let mut supplied = Supplied::new(&self.custom, Timestamp::now());
        values.append(&mut supplied.variables);
        values.insert("name".into(), name.into());
        let body = body::render(CREATE_BODY, &call.body, &values).map_err(Error::Invalid)?;
        let method = method(&call.method, Method::POST);
        let url = self.address("create", &call.path, None)?;

        let reply = self.signed.send(permit, &method, &url, Some(&body), supplied.secret()).await;
        let created_key =
            self.created_key(reply, name, supplied.secret()).map_err(|error| supplied.hide_in(error))?;
        if has_passed(created_key.expires) {
            return Err(Error::Misread(
                "spec.custom.create.reply.expiresAt finds a time that has passed, so the new key would count as expired".into(),
            ));
        }
        Ok(CreatedKey { expires: created_key.expires.or(supplied.expires), ..created_key })
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let start = self.address("list", &self.custom.list.path, None)?;
        let secrets = self.secrets();
        let mut pages = Pages::new(&self.custom, &start, &secrets);

        while let Some(url) = &pages.next {
            let answer = self.signed.send(permit, &Method::GET, url, None, None).await;
            pages.add(answer)?;
        }
        pages.finish()
    }

    /// Revokes the key. Any 2xx reply counts as success whatever its body says, because a listing must confirm each
    /// revocation at a described vendor anyway.
    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()> {
        let call = &self.custom.revoke;
        let values =
            Values::from([("id".into(), key.id.as_str().into()), ("name".into(), key.name.as_str().into())]);
        let body = call.body.as_ref().map(|body| body::render(REVOKE_BODY, body, &values));
        let body = body.transpose().map_err(Error::Invalid)?;
        let url = self.address("revoke", &call.path, Some(&key.id))?;
        let reply =
            self.signed.send(permit, &method(&call.method, Method::DELETE), &url, body.as_ref(), None).await;
        reply.map(drop).map_err(|error| {
            match error.or_gone(call.gone_statuses.as_deref().unwrap_or(&[404, 410])) {
                Error::Gone(why) => {
                    Error::Gone(format!("{why} (if the key exists, check spec.custom.revoke.path)"))
                }
                other => other,
            }
        })
    }

    fn pages_shift(&self) -> bool {
        paging::field(&self.custom.list).is_some()
    }
}
