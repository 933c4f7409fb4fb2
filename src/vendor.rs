//! What the engine needs of a vendor: a [`Kind`], a [`KeySpec`] and a [`Vendor`].

mod anghami;
mod cisco;
mod credentials;
mod data;
mod error;
mod http;
mod nomic;
pub mod pace;
mod redact;
mod token;
mod warpstream;

use std::{fmt::Debug, sync::Arc, time::Duration};

use async_trait::async_trait;
use kube::api::ApiResource;
use serde_json::Value;

pub use self::{
    credentials::{Credentials, Given, TokenStore, clean},
    data::{Handle, Inventory, Issued, KeyValue, Listed, Permission},
    error::{Error, Result},
    pace::Turn,
    redact::one_line,
};
use crate::api::{
    self,
    account::{AccountSpec, SecretRef},
    key::CommonSpec,
};

/// Every vendor that the operator serves.
pub static KINDS: [&Kind; 4] = [&warpstream::KIND, &nomic::KIND, &cisco::KIND, &anghami::KIND];

/// The facts about one vendor and its kind of object.
#[derive(Debug)]
pub struct Kind {
    /// The kind of its objects, as in `WarpStreamApiKey`.
    pub name: &'static str,
    pub plural: &'static str,
    /// Its block in an account's spec, and the name of its default account.
    pub vendor: &'static str,
    pub names: NameRule,
    /// The Secret's default entry for the key's secret value.
    pub entry: &'static str,
    /// The entry for a second, public half of the key.
    pub public_entry: Option<&'static str>,
    /// A listing shows each key's value, so a lost value can be had again.
    pub shows_values: bool,
    /// The vendor chooses an expiry, which only a listing tells.
    pub lists_expiry: bool,
    /// The vendor's own limits, as calls per seconds.
    pub limits: &'static [(u32, u64)],
    pub crd: fn(&str) -> Value,
    pub parse: fn(Value) -> serde_json::Result<Arc<dyn KeySpec>>,
    /// The account's credentials, if it is an account of this vendor.
    pub credentials: fn(&AccountSpec) -> Option<Vec<&SecretRef>>,
    pub connect: fn(Connection) -> Result<Arc<dyn Vendor>>,
}

#[derive(Debug)]
pub struct NameRule {
    /// What the vendor puts before every name.
    pub prefix: &'static str,
    /// The vendor refuses a second key of the same name.
    pub unique: bool,
    /// The most characters, without the prefix.
    pub longest: usize,
}

impl Kind {
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        KINDS.into_iter().find(|kind| (kind.credentials)(account).is_some())
    }

    /// The limits on an account's calls: its own, or else the vendor's.
    pub fn pace(&self, account: &AccountSpec) -> Vec<(u32, Duration)> {
        match &account.rate_limit {
            Some(limits) => {
                limits.iter().map(|limit| (limit.calls.max(1), limit.per.0.unsigned_abs())).collect()
            }
            None => {
                self.limits.iter().map(|&(calls, seconds)| (calls, Duration::from_secs(seconds))).collect()
            }
        }
    }

    pub fn resource(&self) -> ApiResource {
        ApiResource {
            group: api::GROUP.into(),
            version: api::VERSION.into(),
            api_version: api::API_VERSION.into(),
            kind: self.name.into(),
            plural: self.plural.into(),
        }
    }
}

/// All the CRDs, the account's first.
pub fn crds() -> Vec<Value> {
    let keys = KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&KINDS.map(|kind| kind.vendor))).chain(keys).collect()
}

fn parse<S: KeySpec + serde::de::DeserializeOwned + 'static>(
    spec: Value,
) -> serde_json::Result<Arc<dyn KeySpec>> {
    Ok(Arc::new(serde_json::from_value::<S>(spec)?))
}

/// The spec of a key object.
pub trait KeySpec: Debug + Send + Sync {
    fn common(&self) -> &CommonSpec;

    fn name(&self) -> Option<&str>;

    /// What [`Vendor::create`] sends, less the name. Specs that mean the same must give the same
    /// request, in every release: a request that differs rotates the key.
    fn request(&self, account: &AccountSpec) -> Value;

    /// What the account's rules must allow.
    fn permissions(&self, account: &AccountSpec) -> Vec<Permission>;

    /// The default of `rotation.mountsReload`.
    fn mounts_reload(&self) -> bool {
        false
    }

    /// Whether an adopted key, as [`Vendor::prove`] describes it, meets this spec in all
    /// that permissions do not tell.
    fn agrees_with(&self, _described: &Value) -> bool {
        true
    }
}

/// What it takes to reach an account.
pub struct Connection<'a> {
    pub account: &'a AccountSpec,
    pub credentials: &'a Credentials,
    /// Absent for a caller that must change nothing.
    pub store: Option<Arc<dyn TokenStore>>,
}

/// The calls to one account. No method repeats a create whose outcome is unknown.
#[async_trait]
pub trait Vendor: Send + Sync {
    /// Gets any token that the next call needs, so that a failure comes before an intent is written.
    async fn authorize(&self, _turn: &Turn) -> Result<()> {
        Ok(())
    }

    async fn create(&self, turn: &Turn, name: &str, request: Value) -> Result<Issued>;

    /// Every key, or an error: never a part.
    async fn list(&self, turn: &Turn) -> Result<Inventory>;

    /// Gives [`Error::Gone`] if the answer is that there is no such key, which a listing must then confirm.
    async fn revoke(&self, turn: &Turn, key: &Handle) -> Result<()>;

    /// If `value` is provably the whole value of `key`, the spec fields that describe the key.
    async fn prove(&self, _turn: &Turn, _key: &Listed, _value: &KeyValue) -> Result<Option<Value>> {
        Ok(None)
    }

    /// What a person should check in a spec from [`Self::prove`], because the vendor does not tell.
    fn doubt(&self, _described: &Value) -> Option<&'static str> {
        None
    }

    /// For a credential that renews itself, the digest of the one that a person gave.
    fn origin(&self) -> Option<String> {
        None
    }

    /// What `credentials` are to a connection that has an [`Self::origin`].
    fn recognise(&self, _credentials: &Credentials) -> Given {
        Given::Other
    }
}

/// Sorted and without repeats, so that order is no change.
fn canonical<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
