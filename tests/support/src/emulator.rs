//! Vendors on loopback. Each keeps its keys, refuses what its documents forbid, and fails on request.
//!
//! Where the documents leave something unknown, an emulator's [`Side`] picks the answer.

mod anghami;
mod cisco;
mod credentials;
mod custom;
mod fault;
mod ledger;
mod nomic;
mod warpstream;

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    extract::Path,
    http::{HeaderMap, Method, StatusCode, Uri},
    routing::get,
};
use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::net::TcpListener;

pub use self::{
    fault::{Fault, Gate},
    ledger::{Key, Ledger},
    nomic::ORGANIZATION,
    warpstream::{CLUSTER, WORKSPACE},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Vendor {
    WarpStream,
    /// The same vendor, for scenarios whose objects are credentials.
    WarpStreamCredential,
    Nomic,
    Cisco,
    Anghami,
    Custom,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// The plainest reading of the documents.
    Plain,
    /// The other answer to each open question.
    Odd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Create,
    List,
    Get,
    Revoke,
    Token,
    AddAcl,
    ListAcls,
    RemoveAcls,
    DescribeCluster,
    DescribeConfiguration,
}

pub struct Call {
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
}

impl Call {
    fn route(&self) -> (&str, Vec<&str>) {
        (self.method.as_str(), self.uri.path().split('/').skip(1).collect())
    }

    fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    fn bearer(&self) -> &str {
        self.header("authorization").strip_prefix("Bearer ").unwrap_or_default()
    }

    fn query(&self, name: &str) -> Option<String> {
        let mut pairs = url::form_urlencoded::parse(self.uri.query()?.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into())
    }

    /// The body, if it is a JSON object with no other fields than these.
    fn json(&self, fields: &[&str]) -> Result<Value, String> {
        let body: Value = serde_json::from_slice(&self.body).map_err(|error| error.to_string())?;
        let unknown =
            body.as_object().ok_or("not an object")?.keys().find(|key| !fields.contains(&key.as_str()));
        match unknown {
            _ if self.header("content-type") != "application/json" => Err("not application/json".into()),
            Some(field) => Err(format!("unknown field {field}")),
            None => Ok(body),
        }
    }
}

/// A status and a body. An error is a request that the documents forbid.
type Answer = Result<(u16, String), String>;

fn says(status: u16, body: impl Serialize) -> Answer {
    Ok((status, serde_json::to_string(&body).unwrap()))
}

/// One vendor's API, and how a manifest asks it for a key.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub kind: &'static str,
    pub block: &'static str,
    /// The Secret's entry for the secret value.
    pub entry: &'static str,
    /// What a credential starts with, and what a key's secret does.
    prefixes: fn(Side) -> [String; 2],
    op: fn(&Call) -> Option<Op>,
    answer: fn(&mut Ledger, Op, &Call) -> Answer,
    /// The account's block for this address, with credentials in the Secret `admin`.
    account: fn(Side, &str) -> Value,
    /// A spec, and a change to it that needs another key.
    specs: fn(Side) -> [Value; 2],
}

impl Vendor {
    pub fn dialect(self) -> &'static Dialect {
        match self {
            Self::WarpStream => &warpstream::DIALECT,
            Self::WarpStreamCredential => &credentials::DIALECT,
            Self::Nomic => &nomic::DIALECT,
            Self::Cisco => &cisco::DIALECT,
            Self::Anghami => &anghami::DIALECT,
            Self::Custom => &custom::DIALECT,
        }
    }
}

#[derive(Clone)]
pub struct Emulator {
    pub vendor: Vendor,
    pub side: Side,
    pub port: u16,
    ledger: Arc<Mutex<Ledger>>,
}

impl Emulator {
    pub async fn start(vendor: Vendor, side: Side) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let ledger = Arc::new(Mutex::new(Ledger::new(vendor, side)));
        let emulator =
            Self { vendor, side, port: listener.local_addr().unwrap().port(), ledger: ledger.clone() };
        let handle = async move |method, uri, headers, body| {
            fault::serve(ledger, Call { method, uri, headers, body }).await
        };
        // No vendor has this route. It lets the demo try a key.
        let judge = emulator.clone();
        let authenticate = async move |headers: HeaderMap| {
            let key =
                headers.get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
            if key.is_some_and(|key| judge.works(key)) { StatusCode::OK } else { StatusCode::UNAUTHORIZED }
        };
        // Nor this one. It takes HTTP Basic, and answers as a Kafka broker would.
        let judge = emulator.clone();
        let broker = async move |Path((operation, topic)): Path<(String, String)>, headers: HeaderMap| {
            let basic =
                headers.get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Basic "));
            let given =
                String::from_utf8(BASE64_STANDARD.decode(basic.unwrap_or_default()).unwrap_or_default());
            let given = given.unwrap_or_default();
            let (username, password) = given.split_once(':').unwrap_or_default();
            StatusCode::from_u16(judge.ledger().broker(username, password, &operation, &topic)).unwrap()
        };
        let routes = Router::new()
            .route("/broker/{operation}/{topic}", get(broker))
            .route("/authenticate", get(authenticate))
            .fallback(handle);
        tokio::spawn(axum::serve(listener, routes).into_future());
        emulator
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock()
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// The part of an account's spec that leads here.
    pub fn account(&self) -> Value {
        let dialect = self.vendor.dialect();
        let mut account = json!({dialect.block: (dialect.account)(self.side, &self.url())});
        if self.vendor == Vendor::WarpStreamCredential {
            account["settleTime"] = format!("{}s", self.ledger().acl_delay.as_secs() + 1).into();
        }
        account
    }

    /// The entries of the Secret `admin`.
    pub fn credentials(&self) -> Value {
        let ledger = self.ledger();
        json!({"id": ledger.client_id, "secret": ledger.credential})
    }

    pub fn spec(&self) -> Value {
        (self.vendor.dialect().specs)(self.side)[0].clone()
    }

    pub fn other_spec(&self) -> Value {
        (self.vendor.dialect().specs)(self.side)[1].clone()
    }

    /// Applies to the next call of that kind for which no earlier fault is waiting.
    pub fn fail(&self, op: Op, fault: Fault) {
        self.ledger().faults.push((op, fault));
    }

    /// Makes the next such call hang: before the work, which is then never done, or after it.
    pub fn hang(&self, op: Op, after_work: bool) -> Gate {
        let gate = Gate::default();
        self.fail(op, if after_work { Fault::HangAfter(gate.clone()) } else { Fault::hang(gate.clone()) });
        gate
    }

    pub fn calls(&self, op: Op) -> usize {
        self.ledger().calls.iter().filter(|call| call.0 == op).count()
    }

    /// The secrets of the live keys that were made through the API.
    pub fn live(&self) -> Vec<String> {
        self.ledger()
            .keys
            .iter()
            .filter(|key| !key.revoked && !key.foreign)
            .map(|key| key.secret.clone())
            .collect()
    }

    pub fn works(&self, secret: &str) -> bool {
        self.ledger().keys.iter().any(|key| !key.revoked && key.secret == secret)
    }
}

pub fn random(length: usize) -> String {
    std::iter::repeat_with(|| fastrand::digit(16)).take(length).collect()
}

fn secret_ref(entry: &str) -> Value {
    json!({"name": "admin", "key": entry})
}

fn require(holds: bool, rule: &str) -> Result<(), String> {
    holds.then_some(()).ok_or_else(|| rule.into())
}
