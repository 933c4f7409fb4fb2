//! The custom resources. Doc comments on their fields are the text of `kubectl explain`.
//!
//! `time`, `reason`, `status`, `key` and `reference` are what the kinds share. Each vendor's types stand
//! on those, `account` on the vendors', and `crd` on all. Nothing here imports another layer.

pub mod account;
pub mod anghami;
pub mod cisco;
pub mod crd;
pub mod custom;
pub mod key;
pub mod nomic;
pub mod reason;
pub mod reference;
pub mod status;
pub mod time;
pub mod warpstream;
pub mod warpstream_cluster;
pub mod warpstream_credential;
pub mod window;

pub const GROUP: &str = "apikey-operator.dev";
pub const VERSION: &str = "v1alpha1";
pub const API_VERSION: &str = "apikey-operator.dev/v1alpha1";

/// Keeps a key object until its keys are revoked, and an account until its keys are gone.
pub const FINALIZER: &str = "apikey-operator.dev/finalizer";
/// On a key object: a new value asks for one rotation.
pub const ROTATE: &str = "apikey-operator.dev/rotate";
/// On a key object: a new value ends the overlap at once.
pub const REVOKE_PREVIOUS: &str = "apikey-operator.dev/revoke-previous";
/// On a key object: a new value revokes all of its keys at once, and it gets no new one until [`ROTATE`] has a new value.
pub const REVOKE: &str = "apikey-operator.dev/revoke";
/// On an account or a key object: a new value confirms that the keys which the vendor does not list are gone.
pub const CONFIRM_MISSING: &str = "apikey-operator.dev/confirm-missing";
/// On a Secret: the signed record of its keys.
pub const RECORD: &str = "apikey-operator.dev/record";
/// On a Secret: a new key, encrypted, that waits to take the place of the one in its entries.
pub const WAITING_KEY: &str = "apikey-operator.dev/waiting-key";
/// The label by which the operator watches the Secrets that it writes.
pub const MANAGED: &str = "apikey-operator.dev/managed";
/// Starts the name of the pod-template annotation that rolls a workload.
pub const RESTART_PREFIX: &str = "restart.apikey-operator.dev/";

/// Labels or annotations.
pub type Strings = std::collections::BTreeMap<String, String>;

/// Others' finalizers, and the operator's if it is `wanted`.
pub fn finalizers(present: &[String], wanted: bool) -> Vec<String> {
    let others = present.iter().filter(|name| *name != FINALIZER).cloned();
    others.chain(wanted.then(|| FINALIZER.into())).collect()
}
