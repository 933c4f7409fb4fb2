//! Loads an account's credentials from its Secrets, for a connection with its vendor, and writes renewed tokens back.

use std::sync::Arc;

use async_trait::async_trait;
use k8s_openapi::ByteString;
use tokio_util::task::{TaskTracker, task_tracker::TaskTrackerToken};

use super::{Failure, secrets::Secrets};
use crate::{
    api::{account::AccountSpec, reason::Reason, reference::SecretRef},
    digest::digest,
    lifecycle::model::problem::Problem,
    vendors::{self, Credentials, KeyValue, Kind, TokenStore, Vendor, listing_delay},
};

/// Returns the vendor's client for one scope of an account. With `None`, or a scope that the vendor does not have,
/// returns the client for the whole account.
pub fn vendor_of(whole: &Arc<dyn Vendor>, scope: Option<&str>) -> Arc<dyn Vendor> {
    scope.and_then(|scope| whole.scope(scope)).unwrap_or_else(|| whole.clone())
}

/// An account's credentials as they were loaded, with the kind whose vendor they are for.
pub struct Loaded {
    pub kind: &'static Kind,
    pub credentials: Credentials,
    /// A digest of each credential.
    pub digests: Vec<String>,
    /// A digest of the account's address and trust settings.
    pub settings: String,
}

/// Reads the account's credentials from their Secrets in `namespace`, which is the operator's namespace.
pub async fn load(secrets: &dyn Secrets, namespace: &str, account: &AccountSpec) -> Result<Loaded, Problem> {
    let unknown = || {
        Problem::new(
            Reason::InvalidAccount,
            "the account names no vendor that this operator knows; upgrade the operator",
        )
    };
    let kind = Kind::of(account).ok_or_else(unknown)?;
    let mut credentials = Credentials::default();
    let mut digests = Vec::new();
    for reference @ SecretRef { name, key } in (kind.credentials)(account).unwrap_or_default() {
        let missing = |what: String| Problem::new(Reason::CredentialNotFound, what);
        let secret = secrets.secret(namespace, name).await.map_err(|failure| {
            Problem::new(
                Reason::KubernetesError,
                format!("cannot read Secret {namespace}/{name}: {failure}; check the right to get it"),
            )
        })?;
        let secret = secret.ok_or_else(|| {
            missing(format!("there is no Secret {name} in namespace {namespace}; create it"))
        })?;
        if !secret.entries().any(|(entry, bytes)| entry == key && !bytes.trim_ascii().is_empty()) {
            return Err(missing(format!(
                "Secret {namespace}/{name} has nothing in entry {key}; put the credential there"
            )));
        }
        for (entry, bytes) in secret.entries().filter(|(entry, _)| entry.starts_with(key.as_str())) {
            credentials.add(name, entry, bytes);
        }
        let value = credentials
            .get(reference)
            .map_err(|error| Problem::new(Reason::InvalidAccount, error.to_string()))?;
        digests.push(digest([value]));
    }
    Ok(Loaded { kind, credentials, digests, settings: settings(kind, account) })
}

/// Returns what [`load`] would, but with the value of the managed credential in place of the seed.
pub fn with_value(account: &AccountSpec, value: &KeyValue) -> Option<Loaded> {
    let kind = Kind::of(account)?;
    let reference = *(kind.credentials)(account)?.first()?;
    let mut credentials = Credentials::default();
    credentials.add(&reference.name, &reference.key, value.expose().as_bytes());
    Some(Loaded {
        kind,
        credentials,
        digests: vec![digest([value.expose()])],
        settings: settings(kind, account),
    })
}

/// Returns the value of the seed, for an account whose credential is a single value.
pub fn value_of(account: &AccountSpec, seed: &Loaded) -> Option<KeyValue> {
    KeyValue::new(seed.credentials.get((seed.kind.credentials)(account)?.first()?).ok()?, None)
}

/// Returns a digest of the settings that determine the connection with the vendor. When the digest changes, the engine
/// no longer assumes that the account reaches the same keys.
fn settings(kind: &Kind, account: &AccountSpec) -> String {
    let mut connected = account.clone();
    // `clusters` only says how Kafka clients reach a cluster, which has no bearing on the connection with the vendor.
    connected.warpstream.iter_mut().for_each(|block| block.clusters.clear());
    // `reusesIds` has no bearing on the connection either. Setting that field is the remedy for a key that the
    // credential does not list, so the edit must not count as a new connection.
    connected.custom.iter_mut().for_each(|block| block.reuses_ids = None);
    let block = serde_json::to_value(connected).map(|mut spec| spec[kind.vendor].take()).unwrap_or_default();
    let delay = Some(listing_delay(account)).filter(|delay| !delay.is_zero()).map(|delay| delay.to_string());
    digest([block.to_string(), account.ca_bundle.clone().unwrap_or_default()].into_iter().chain(delay))
}

/// Writes renewed tokens back to the account's Secret in the operator's namespace.
pub struct Store {
    pub secrets: Arc<dyn Secrets>,
    pub namespace: String,
    /// Tracks the renewals whose new token is not stored yet. A shutdown closes the tracker and waits for those
    /// renewals, so that no new token is lost.
    pub renewals: TaskTracker,
}

#[async_trait]
impl TokenStore for Store {
    fn begin_renewal(&self) -> vendors::Result<TaskTrackerToken> {
        // The renewal is registered with the tracker before the check for a shutdown. In that order, a shutdown either
        // waits for this renewal or prevents it, and cannot slip in between.
        let renewal = self.renewals.token();
        if self.renewals.is_closed() {
            return Err(vendors::Error::NotSent("the operator is stopping".into()));
        }
        Ok(renewal)
    }

    async fn replace(
        &self,
        token: &SecretRef,
        ours: &(dyn for<'a> Fn(&'a str) -> bool + Sync),
        entries: &[(&str, &str)],
    ) -> Result<(), String> {
        for _ in 0..5 {
            let secret =
                self.secrets.secret(&self.namespace, &token.name).await.map_err(|f| f.to_string())?;
            let Some(stored) = secret.filter(|s| s.text(&token.key).is_some_and(|text| ours(&text))) else {
                // The Secret is gone, or someone has put another credential into it. That credential must not be
                // overwritten.
                return Ok(());
            };
            let mut secret = stored.clone();
            let data =
                entries.iter().map(|(entry, text)| (entry.to_string(), ByteString(text.as_bytes().into())));
            secret.inner.data.get_or_insert_default().extend(data);
            match self.secrets.write_secret(&secret, false).await {
                Err(Failure::Conflict | Failure::NotFound) => {}
                other => return other.map(drop).map_err(|failure| failure.hiding([&stored]).to_string()),
            }
        }
        Err(Failure::Conflict.to_string())
    }
}
