//! What the stand-ins share: a server on loopback, and a list of keys.

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    http::{HeaderMap, Method, StatusCode, Uri},
};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::{Value, json};
use support::{emulator::random, text};

/// More than the largest page of any vendor.
pub const STRANGERS: usize = 130;

/// A status and a body. An error is a request that the vendor refuses, or that gives a key all rights.
pub type Answer = Result<(u16, Value), &'static str>;

pub struct Facts {
    /// Where the vendor is, or where a file's example says that it is.
    pub origin: &'static str,
    /// What a user is told to fill in.
    pub blanks: &'static [(&'static str, &'static str)],
    /// The listing tells when a key was made.
    pub dated: bool,
    /// Parameters with which a key could make keys.
    pub creating: Value,
    pub serve: fn(&mut Keys, &Call) -> Answer,
}

pub struct Call {
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    pub body: Value,
    pub form: String,
}

pub enum Route<'a> {
    Create,
    List,
    Revoke(&'a str),
}

impl Call {
    pub fn is(&self, method: &str, path: &str) -> bool {
        self.method == method && self.uri.path() == path
    }

    /// The usual three routes of a collection.
    pub fn route(&self, collection: &str) -> Result<Route<'_>, &'static str> {
        match (self.method.as_str(), self.uri.path().strip_prefix(collection)) {
            ("POST", Some("")) => Ok(Route::Create),
            ("GET", Some("")) => Ok(Route::List),
            ("DELETE", Some(rest)) => rest.strip_prefix('/').map(Route::Revoke).ok_or("no such route"),
            _ => Err("no such route"),
        }
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn has_bearer(&self) -> bool {
        self.header("authorization") == "Bearer token-valid"
    }

    pub fn has_basic(&self, user: &str, password: &str) -> bool {
        let pair = BASE64_STANDARD.encode(format!("{user}-valid:{password}-valid"));
        self.header("authorization") == format!("Basic {pair}")
    }

    pub fn query(&self, name: &str) -> Option<String> {
        let mut pairs = url::form_urlencoded::parse(self.uri.query()?.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into())
    }

    pub fn number(&self, name: &str, default: usize) -> usize {
        self.query(name).map_or(default, |text| text.parse().unwrap())
    }

    /// A string of the body that must be there.
    pub fn text(&self, pointer: &str) -> Result<&str, &'static str> {
        Some(text(&self.body, pointer)).filter(|text| !text.is_empty()).ok_or("a field is missing")
    }

    /// A number of seconds that a lifetime policy requires.
    pub fn lifetime(&self, field: &str) -> Result<SignedDuration, &'static str> {
        self.body[field]
            .as_i64()
            .filter(|seconds| *seconds > 0)
            .map(SignedDuration::from_secs)
            .ok_or("a lifetime is missing")
    }

    /// A list of strings that must be there.
    pub fn strings(&self, pointer: &str) -> Result<(), &'static str> {
        let items = support::items(&self.body, pointer);
        require(!items.is_empty() && items.iter().all(Value::is_string), "a list of strings is missing")
    }
}

pub fn require(holds: bool, rule: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(rule)
}

pub fn refuse(status: u16) -> Answer {
    Ok((status, json!({"message": "refused"})))
}

#[derive(Clone)]
pub struct Key {
    pub number: usize,
    pub id: String,
    pub name: String,
    /// What a client presents.
    pub secret: String,
    pub login: Option<String>,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
    pub revoked: bool,
}

#[derive(Default)]
pub struct Keys(pub Vec<Key>);

impl Keys {
    pub fn add(&mut self, name: &str) -> &mut Key {
        let (number, created) =
            (self.0.len() + 1, Timestamp::from_second(Timestamp::now().as_second()).unwrap());
        let (id, name, secret) = (random(16), name.into(), random(40));
        self.0.push(Key { number, id, name, secret, login: None, created, expires: None, revoked: false });
        self.0.last_mut().unwrap()
    }

    pub fn live(&self) -> impl Iterator<Item = &Key> {
        self.0.iter().filter(|key| !key.revoked)
    }

    pub fn page(&self, skip: usize, size: usize, shown: impl Fn(&Key) -> Value) -> Vec<Value> {
        self.live().skip(skip).take(size).map(shown).collect()
    }

    /// Answers with the first status, or with the second if there is no such key.
    pub fn revoke(&mut self, id: &str, done: u16, missing: u16) -> Answer {
        match self.0.iter_mut().find(|key| !key.revoked && (key.id == id || key.number.to_string() == id)) {
            Some(key) => key.revoked = true,
            None => return refuse(missing),
        }
        Ok((done, json!({})))
    }
}

pub struct StandIn {
    pub address: String,
    keys: Arc<Mutex<Keys>>,
}

impl StandIn {
    pub async fn start(serve: fn(&mut Keys, &Call) -> Answer) -> Self {
        let keys = Arc::new(Mutex::new(Keys::default()));
        for index in 0..STRANGERS {
            keys.lock().add(&format!("stranger{index}"));
        }
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let stand_in =
            Self { address: format!("http://{}", listener.local_addr().unwrap()), keys: keys.clone() };
        let handle = async move |method, uri, headers: HeaderMap, bytes: Bytes| {
            let is_json = headers.get("content-type").is_some_and(|kind| kind == "application/json");
            let body = if is_json { serde_json::from_slice(&bytes).unwrap() } else { Value::Null };
            let call = Call { method, uri, headers, body, form: String::from_utf8_lossy(&bytes).into() };
            let (status, body) =
                serve(&mut keys.lock(), &call).unwrap_or_else(|rule| (400, json!({"message": rule})));
            (
                StatusCode::from_u16(status).unwrap(),
                if status == 204 { String::new() } else { body.to_string() },
            )
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(handle)).into_future());
        stand_in
    }

    pub fn keys(&self) -> Vec<Key> {
        self.keys.lock().0.clone()
    }
}
