//! The vendors.
//!
//! `error`, `data` and `size_limit` are what calls give back. `transport` is what all calls share. `traits` and `kind`
//! are what the engine needs of a vendor, each vendor's module provides them, and this file lists the
//! modules. Imports run in that order, and otherwise only to `api`.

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
use crate::api::{self, account::AccountSpec, warpstream::KeyFormat};

/// Every kind that the operator serves. An account serves each whose `credentials` it has.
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

    /// Whether listings will show the value of a key that the account makes now.
    pub fn shows_new_values(&self, account: &AccountSpec) -> bool {
        self.shows_values
            && account.warpstream.as_ref().is_none_or(|block| block.key_format != Some(KeyFormat::V2))
    }

    /// Whether a listing can show a new key to be the operator's own even if the create's reply gave a wrong id, because it
    /// has the key's value or its public half, or because the key's name is its id.
    pub fn listing_proves_keys(&self, account: &AccountSpec, id: &str, name: &str) -> bool {
        !self.is_described && (self.shows_new_values(account) || self.public_entry.is_some() || id == name)
    }

    /// The first kind that the account serves, whose listing shows that its credential works.
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        KINDS.iter().copied().find(|kind| (kind.credentials)(account).is_some())
    }
}

/// What is wrong with the account's settings for clients, with the field and the fix.
pub fn check_client_settings(account: &AccountSpec) -> std::result::Result<(), String> {
    warpstream::client_settings::check(account)
}

/// How much later than usual a new key may show in a listing. Only a described vendor is not known to list
/// at once.
pub fn listing_delay(account: &AccountSpec) -> SignedDuration {
    account.settle_time.filter(|_| account.custom.is_some()).map_or(SignedDuration::ZERO, |time| time.0)
}

/// All the CRDs, the account's first.
pub fn crds() -> Vec<Value> {
    let mut vendors: Vec<_> = KINDS.iter().map(|kind| kind.vendor).collect();
    vendors.dedup();
    let keys = KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&vendors)).chain(keys).collect()
}
