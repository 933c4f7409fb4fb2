//! The fixed facts about a kind of key object, through which the rest of the operator treats all vendors alike.

use std::{sync::Arc, time::Duration};

use kube::api::ApiResource;
use serde_json::Value;

use super::{Connection, KeyIdentity, KeySpec, Result, Vendor, pattern::Pattern};
use crate::api::{self, account::AccountSpec, reference::SecretRef};

/// The facts about one vendor and its kind of object.
#[derive(Debug)]
pub struct Kind {
    /// The Kubernetes kind, such as `WarpStreamApiKey`.
    pub name: &'static str,
    pub plural: &'static str,
    /// The name of the vendor's block in an account's spec, which is also the name of the kind's default account.
    pub vendor: &'static str,
    pub names: NameRule,
    /// The Secret's default entry for the key's secret value.
    pub entry: &'static str,
    /// The Secret's entry for the key's public half, such as a client id, if keys of this kind have one.
    pub public_entry: Option<&'static str>,
    /// Whether listings of this kind can show the values of keys. A listing may still hide the value of a particular
    /// key.
    pub shows_values: bool,
    /// Whether the vendor may choose a key's expiry, which the operator then learns from a listing.
    pub lists_expiry: bool,
    /// The vendor's rate limits. Each pair is a number of calls and a period in seconds.
    pub limits: &'static [(u32, u64)],
    /// Whether this is a described vendor, whose calls the account's `spec.custom` defines. A description can be
    /// wrong, so no reply is trusted until a listing agrees with it.
    pub is_described: bool,
    /// The field of the spec that names the key's scope, such as a Kafka cluster, if this kind is listed by scope.
    pub scope_field: Option<&'static str>,
    /// Whether keys of this kind have ACLs, which are written, listed and removed by separate calls.
    pub has_acls: bool,
    /// Parses one pattern of an account's `allow[].grants`.
    pub pattern: fn(&str) -> Pattern,
    /// Set if the vendor cannot prove which key a value belongs to, so that `spec.adopt` cannot work. The message
    /// says so, and what to do instead.
    pub no_adoption: Option<&'static str>,
    /// The Secret entries that can come from the account's settings for clients and that never contain the key.
    pub setting_entries: &'static [&'static str],
    /// The template variables that can come from the account's settings for clients. They never contain the key.
    pub setting_variables: &'static [&'static str],
    /// Whether the kind was added after the first release, so that a cluster may lack its CRD or a user's role may
    /// not cover it. The plugin then skips the kind instead of failing.
    pub optional: bool,
    pub crd: fn(&str) -> Value,
    pub parse: fn(Value) -> serde_json::Result<Arc<dyn KeySpec>>,
    /// Returns the references to the account's credentials, or `None` if the account is for another vendor.
    pub credentials: fn(&AccountSpec) -> Option<Vec<&SecretRef>>,
    pub connect: fn(Connection) -> Result<Arc<dyn Vendor>>,
}

/// A vendor's rules for the names of keys.
#[derive(Debug)]
pub struct NameRule {
    /// The prefix that the vendor adds to every name.
    pub prefix: &'static str,
    /// Whether the vendor refuses a second key with the same name.
    pub unique: bool,
    /// The greatest length of a name in characters, without the prefix.
    pub longest: usize,
}

impl Kind {
    /// Returns the rate limits for an account's calls: its `rateLimit` if that is set, and otherwise the vendor's
    /// limits.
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

    /// Returns the identity of the key with this id and name. The id is usually enough. A described vendor may reuse
    /// the id of a deleted key, so there the identity also includes the name that the operator chose.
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

/// The `no_adoption` message for a vendor that cannot prove which key a value belongs to.
pub const NO_PROOF: &str = "only WarpStream and Cisco offer proof that a value belongs to a key; remove spec.adopt and set \
    another spec.secret.name, move the workload to that Secret, and then revoke the old key at the vendor";
