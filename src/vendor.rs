//! The vendors.
//!
//! `error` and `data` are what calls give back. `transport` is what all calls share. `traits` and `kind`
//! are what the engine needs of a vendor, each vendor's module provides them, and this file lists the
//! modules. Imports run in that order, and otherwise only to `api`.

mod anghami;
mod cisco;
mod custom;
mod data;
mod error;
mod kind;
mod nomic;
mod traits;
pub mod transport;
mod warpstream;

use jiff::SignedDuration;
use serde_json::Value;

use self::kind::KindTraits;
use crate::api::{self, account::AccountSpec};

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

/// The kinds of the vendors' own API keys. Each vendor's account has one of these.
pub static KINDS: [&Kind; 4] = [&warpstream::KIND, &nomic::KIND, &cisco::KIND, &anghami::KIND];

/// Every kind that the operator serves. An account serves each whose `credentials` it has.
pub static ALL_KINDS: &[&Kind] =
    &[KINDS[0], &warpstream::credential::KIND, KINDS[1], KINDS[2], KINDS[3], &custom::KIND];

impl Kind {
    pub(crate) fn traits(&self) -> KindTraits {
        let special: [(&Kind, KindTraits); _] = [
            (&warpstream::credential::KIND, warpstream::credential::TRAITS),
            (&custom::KIND, custom::traits()),
        ];
        special.into_iter().find(|(kind, _)| kind.name == self.name).map(|found| found.1).unwrap_or_default()
    }

    /// What tells one key from every other that the account has had.
    pub(crate) fn identity(&self, id: &str, name: &str) -> String {
        if self.traits().reuses_ids { format!("{id}\n{name}") } else { id.into() }
    }

    /// Whether the id is so short that it may be a counter's, which soon gives it to another key.
    pub(crate) fn may_be_counted(id: &str) -> bool {
        id.len() <= 12
    }

    /// How much later than usual a new key may show in a listing. Only a described vendor is not known to
    /// list at once.
    pub(crate) fn listing_delay(&self, account: &AccountSpec) -> SignedDuration {
        account.settle_time.filter(|_| self.traits().reuses_ids).map_or(SignedDuration::ZERO, |time| time.0)
    }

    /// The first kind that the account serves, whose listing shows that its credential works.
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        ALL_KINDS.iter().copied().find(|kind| (kind.credentials)(account).is_some())
    }
}

/// All the CRDs, the account's first.
pub fn crds() -> Vec<Value> {
    let mut vendors: Vec<_> = ALL_KINDS.iter().map(|kind| kind.vendor).collect();
    vendors.dedup();
    let keys = ALL_KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&vendors)).chain(keys).collect()
}

#[doc(hidden)]
pub use crate::compatibility::vendor::*;
