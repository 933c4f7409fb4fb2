//! Any vendor whose three calls an account describes.
//!
//! `description` finds an account's mistakes, and `parameters` an object's; `pattern` reads its rules.
//! `supplied`, `body`, `path` and `auth` make the requests; `pointer`, `time`, `reply` and `paging` read the
//! replies; `client` makes the calls. `mismatch` finds the mistakes that only a new key in a listing shows.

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
        "nothing proves that a value belongs to a key of a described vendor; remove spec.adopt and \
         let the operator make a new key, in a Secret that does not exist yet",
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

    /// Without the account's defaults, so that editing the account rotates nothing.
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
