//! The vendors.
//!
//! `error` and `data` are what calls give back. `transport` is what all calls share. `traits` and `kind`
//! are what the engine needs of a vendor, each vendor's module provides them, and this file lists the
//! modules. Imports run in that order, and otherwise only to `api`.

mod anghami;
mod cisco;
mod data;
mod error;
mod kind;
mod nomic;
mod traits;
pub mod transport;
mod warpstream;

use serde_json::Value;

use crate::api::{self, account::AccountSpec};

pub use self::{
    data::{Handle, Inventory, Issued, KeyValue, Listed, Permission},
    error::{Error, Result},
    kind::{Kind, NameRule},
    traits::{KeySpec, Vendor},
    transport::{
        credentials::{Connection, Credentials, Given, TokenStore, clean},
        pace::Permit,
        redact::one_line,
    },
};

/// Every vendor that the operator serves.
pub static KINDS: [&Kind; 4] = [&warpstream::KIND, &nomic::KIND, &cisco::KIND, &anghami::KIND];

impl Kind {
    pub fn of(account: &AccountSpec) -> Option<&'static Self> {
        KINDS.into_iter().find(|kind| (kind.credentials)(account).is_some())
    }
}

/// All the CRDs, the account's first.
pub fn crds() -> Vec<Value> {
    let keys = KINDS.iter().map(|kind| (kind.crd)(kind.vendor));
    std::iter::once(api::crd::account(&KINDS.map(|kind| kind.vendor))).chain(keys).collect()
}

#[doc(hidden)]
pub use crate::compatibility::vendor::*;
