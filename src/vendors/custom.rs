//! Described vendors: any vendor whose calls to create, list and revoke keys an account describes in `spec.custom`.
//!
//! - `description` validates the account's `spec.custom`, and `parameters` validates a key object's parameters.
//! - `pattern` matches those parameters against the account's `allow` rules.
//! - `path`, `body` and `auth` build a request, and `supplied` has the values that the operator generates for it.
//! - `client` makes the calls.
//! - `reply` reads keys out of replies with the help of `pointer` and `time`, and `paging` collects a listing's
//!   pages.
//! - `mismatch` finds the mistakes in a description that show only once a new key is listed.

mod auth;
mod body;
mod client;
mod description;
mod mismatch;
mod paging;
mod parameters;
mod path;
mod pattern;
mod pointer;
mod reply;
mod supplied;
mod time;

#[cfg(test)]
mod samples;

use serde_json::{Value, json};

pub use self::mismatch::disagreement;
use super::{KeySpec, Kind, NameRule, NameStyle, Permission, kind};
use crate::api::{
    account::AccountSpec,
    crd,
    custom::{CustomApiKey, CustomApiKeySpec},
    key::CommonSpec,
};

pub static KIND: Kind = Kind {
    name: "CustomApiKey",
    plural: "customapikeys",
    vendor: "custom",
    names: NameRule { prefix: "", unique: false, longest: 50 },
    entry: "apikey",
    public_entry: Some("public"),
    shows_values: false,
    lists_expiry: true,
    limits: &[(10, 1)],
    is_described: true,
    scope_field: None,
    has_acls: false,
    pattern: pattern::read,
    no_adoption: Some(
        "nothing proves that a value belongs to a key of a custom vendor; remove spec.adopt and \
         let the operator create a new key, in a Secret that does not exist yet",
    ),
    setting_entries: &[],
    setting_variables: &[],
    optional: true,
    crd: crd::key_with_account::<CustomApiKey>,
    parse: kind::parse::<CustomApiKeySpec>,
    credentials: |account| Some(account.custom.as_ref()?.auth.secret_refs()),
    connect: client::connect,
};

impl KeySpec for CustomApiKeySpec {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Returns only the parameters that the object sets. The account's defaults are left out, so that editing a
    /// default changes no fingerprint and rotates no key.
    fn request(&self, _: &AccountSpec) -> Value {
        json!({"parameters": parameters::canonical(&self.parameters)})
    }

    fn permissions(&self, account: &AccountSpec) -> Vec<Permission> {
        let declared = account.custom.as_ref().map(|custom| &custom.parameters);
        declared.map(|declared| parameters::permissions(declared, &self.parameters)).unwrap_or_default()
    }

    fn check(&self, account: &AccountSpec) -> Result<(), String> {
        let Some(custom) = &account.custom else { return Ok(()) };
        parameters::resolve(&custom.parameters, &self.parameters).map(drop)
    }

    fn name_style<'a>(&self, account: &'a AccountSpec) -> Option<NameStyle<'a>> {
        let names = account.custom.as_ref()?.names.as_ref();
        Some(NameStyle {
            longest: names
                .and_then(|names| names.longest)
                .map_or(KIND.names.longest, |longest| longest as usize),
            separator: names.and_then(|names| names.separator.as_deref()).unwrap_or("_"),
        })
    }

    fn has_public_half(&self, account: &AccountSpec) -> bool {
        let reply = account.custom.as_ref().map(|custom| &custom.create.reply);
        reply.is_some_and(|reply| reply.public.is_some() || reply.name_is_id())
    }
}
