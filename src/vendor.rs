//! The vendors.
//!
//! `error`, `data` and `room` are what calls give back. `transport` is what all calls share. `traits` and `kind`
//! are what the engine needs of a vendor, each vendor's module provides them, and this file lists the
//! modules. Imports run in that order, and otherwise only to `api`.

pub mod adoption;
mod anghami;
mod cisco;
mod custom;
pub mod data;
mod error;
pub mod inventory;
mod kind;
mod nomic;
pub mod pattern;
mod room;
mod traits;
pub mod transport;
mod warpstream;

use jiff::SignedDuration;
use serde_json::Value;

use crate::api::{self, account::AccountSpec, warpstream::KeyFormat};

pub use self::{
    data::{Acl, Handle, Inventory, Issued, KeyValue, Listed, Permission},
    error::{Error, Result},
    kind::{Kind, NameRule},
    traits::{KeySpec, NameStyle, Vendor},
    transport::{
        credentials::{Connection, Credentials, Given, TokenStore, clean},
        pace::Permit,
        redact::one_line,
    },
};
pub use self::{
    data::{ClientSettings, KeyIdentity},
    kind::KindTraits,
};

/// The kinds of the vendors' own API keys. Each vendor's account has one of these.
pub static KINDS: [&Kind; 4] = [&warpstream::KIND, &nomic::KIND, &cisco::KIND, &anghami::KIND];

/// Every kind that the operator serves. An account serves each whose `credentials` it has.
pub static ALL_KINDS: &[&Kind] =
    &[KINDS[0], &warpstream::credential::KIND, KINDS[1], KINDS[2], KINDS[3], &custom::KIND];

impl Kind {
    /// The traits of an object whose spec cannot be read, and so cannot be asked for them.
    pub fn traits_without_a_spec(&self) -> KindTraits {
        let special = [
            (&warpstream::credential::KIND, warpstream::credential::TRAITS),
            (&custom::KIND, custom::TRAITS),
        ];
        let found = special.into_iter().find(|(kind, _)| kind.name == self.name);
        found.map_or(KindTraits::USUAL, |(_, traits)| traits)
    }

    /// Whether listings will show the value of a key that the account makes now.
    pub fn shows_new_values(&self, account: &AccountSpec) -> bool {
        self.shows_values
            && account.warpstream.as_ref().is_none_or(|block| block.key_format != Some(KeyFormat::V2))
    }

    /// The first kind that the account serves, whose listing shows that its credential works.
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        ALL_KINDS.iter().copied().find(|kind| (kind.credentials)(account).is_some())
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
    let mut vendors: Vec<_> = ALL_KINDS.iter().map(|kind| kind.vendor).collect();
    vendors.dedup();
    let keys = ALL_KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&vendors)).chain(keys).collect()
}
