//! What the engine knows of a kind of key object.

use std::{sync::Arc, time::Duration};

use kube::api::ApiResource;
use serde_json::Value;

use super::{Connection, KeyIdentity, KeySpec, Result, Vendor, pattern::Pattern};
use crate::api::{self, account::AccountSpec, reference::SecretRef};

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
    /// A listing can show a key's value. Whether it does is a fact of each key.
    pub shows_values: bool,
    /// The vendor chooses an expiry, which only a listing tells.
    pub lists_expiry: bool,
    /// The vendor's own limits, as calls per seconds.
    pub limits: &'static [(u32, u64)],
    /// The account's manifest describes the vendor's calls. A description can be wrong, so no reply is believed until a
    /// listing agrees with it.
    pub is_described: bool,
    /// The spec's field that names the part of the account, such as a cluster, in which keys are listed.
    pub scope_field: Option<&'static str>,
    /// Its keys have ACLs, which are written, listed and removed by calls of their own.
    pub has_acls: bool,
    /// Reads a pattern of an account's `allow[].grants`.
    pub pattern: fn(&str) -> Pattern,
    /// Why no key can be adopted on the vendor's proof, and what to do instead.
    pub no_adoption: Option<&'static str>,
    /// The entries that the account's settings for clients can add to the Secret, and that never have the key.
    pub setting_entries: &'static [&'static str],
    /// The same for templates' variables.
    pub setting_variables: &'static [&'static str],
    /// A later release added the kind, so a cluster's CRDs or a user's role may lack it. The plugin then goes on
    /// without it.
    pub optional: bool,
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

    /// A described vendor may give an id to several keys in turn, so there the name that the operator chose counts too.
    pub fn identity(&self, id: &str, name: &str) -> KeyIdentity {
        KeyIdentity(if self.is_described { format!("{id}\n{name}") } else { id.into() })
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

pub fn parse<S: KeySpec + serde::de::DeserializeOwned + 'static>(
    spec: Value,
) -> serde_json::Result<Arc<dyn KeySpec>> {
    Ok(Arc::new(serde_json::from_value::<S>(spec)?))
}

/// The `no_adoption` of a vendor that cannot tell whether a value is a key's.
pub const NO_PROOF: &str = "only WarpStream and Cisco offer proof of whose a value is; remove spec.adopt and set \
    another spec.secret.name, move the workload to that Secret, and then revoke the old key at the vendor";
