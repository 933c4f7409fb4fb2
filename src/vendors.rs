//! The code that calls vendors to create, list and revoke keys.
//!
//! Each vendor has a module: `warpstream`, `nomic`, `cisco`, `anghami`, and `custom` for described vendors. [`KINDS`]
//! lists the kinds of key object that those modules provide. The other modules are shared:
//!
//! - `kind` has the fixed facts about a kind, and `traits` has the methods that a vendor's module implements.
//! - `data` and `error` have the types that calls return, and `size_limit` bounds the memory that a listing takes.
//! - `transport` has the HTTP client, rate limits, tokens and redaction.
//! - `pattern` matches permissions against the patterns of an account's `allow` rules.
//! - `adoption` says why an existing key cannot be adopted.

pub mod adoption;
mod anghami;
mod cisco;
mod custom;
mod data;
mod error;
mod kind;
mod nomic;
pub mod pattern;
mod size_limit;
mod traits;
pub mod transport;
mod warpstream;

use jiff::SignedDuration;
use serde_json::Value;

pub use self::{
    custom::disagreement,
    data::{Acl, ClientSettings, CreatedKey, Handle, KeyIdentity, KeyValue, ListReply, Listed, Permission},
    error::{Error, Result},
    kind::{Kind, NameRule},
    traits::{KeySpec, NameStyle, Vendor},
    transport::{
        credentials::{Connection, Credentials, Given, TokenStore, clean},
        pace::Permit,
        redact::one_line,
    },
    warpstream::KIND as WARPSTREAM_API_KEY,
};
use crate::api::{self, account::AccountSpec};

/// Every kind of key object that the operator serves. An account serves each kind whose `credentials` function finds
/// credentials in the account's spec.
pub static KINDS: &[&Kind] = &[
    &warpstream::KIND,
    &warpstream::credential::KIND,
    &nomic::KIND,
    &cisco::KIND,
    &anghami::KIND,
    &custom::KIND,
];

impl Kind {
    pub fn named(name: &str) -> Option<&'static Self> {
        KINDS.iter().copied().find(|kind| kind.name == name)
    }

    /// Returns whether a listing can prove that a new key is the operator's own, even if the reply to the create gave
    /// a wrong id. A listing proves that if it shows the key's value or public half, or if the key's name is its id.
    /// A described vendor's listing never counts as such proof.
    pub fn listing_proves_key(&self, key: &CreatedKey, name: &str) -> bool {
        !self.is_described && (key.is_value_listed || self.public_entry.is_some() || key.id == name)
    }

    /// Returns the first kind in [`KINDS`] that the account serves. The operator connects to the account as this kind
    /// does, and lists this kind's keys to check that the account's credential works.
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        KINDS.iter().copied().find(|kind| (kind.credentials)(account).is_some())
    }
}

/// Checks the account's settings for Kafka and Schema Registry clients. An error names the wrong field and the fix.
pub fn check_client_settings(account: &AccountSpec) -> std::result::Result<(), String> {
    warpstream::client_settings::check(account)
}

/// Returns how much longer than usual a new key may take to appear in a listing. That is the account's `settleTime`
/// for a described vendor, and zero for the built-in vendors, which are known to list a new key at once.
pub fn listing_delay(account: &AccountSpec) -> SignedDuration {
    account.settle_time.filter(|_| account.custom.is_some()).map_or(SignedDuration::ZERO, |time| time.0)
}

/// Returns all of the operator's CRDs, starting with the CRD for accounts.
pub fn crds() -> Vec<Value> {
    let mut vendors: Vec<_> = KINDS.iter().map(|kind| kind.vendor).collect();
    vendors.dedup();
    let keys = KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&vendors)).chain(keys).collect()
}
