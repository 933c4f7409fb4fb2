//! The types of the custom resources. Doc comments on their fields are the text of `kubectl explain`.
//!
//! - `key.rs` and `status.rs` have the spec fields and the status that all key kinds share.
//! - `warpstream.rs`, `warpstream_credential.rs`, `nomic.rs`, `cisco.rs`, `anghami.rs` and `custom.rs` each have one
//!   key kind. A vendor's block in an account is in that vendor's file, and `warpstream_cluster.rs` adds to
//!   WarpStream's.
//! - `account.rs` has `ApiKeyAccount`.
//! - `time.rs`, `window.rs` and `reference.rs` have the types of fields that several kinds use.
//! - `reason.rs` lists the reasons that conditions give.
//! - `crd.rs` turns the types into finished CRDs.
//!
//! This file has the names of the operator's finalizer, annotations and label.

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

/// The finalizer that keeps a key object until its keys are revoked, and an account until its keys are gone.
pub const FINALIZER: &str = "apikey-operator.dev/finalizer";
/// An annotation on a key object. Each new value asks for one rotation.
pub const ROTATE: &str = "apikey-operator.dev/rotate";
/// An annotation on a key object. A new value ends the overlap at once, so that the old keys are revoked.
pub const REVOKE_PREVIOUS: &str = "apikey-operator.dev/revoke-previous";
/// An annotation on a key object. A new value revokes all of the object's keys at once, and the object gets no new key
/// until [`ROTATE`] has a new value.
pub const REVOKE: &str = "apikey-operator.dev/revoke";
/// An annotation on an account or a key object. A new value confirms that the keys which the vendor does not list are
/// gone.
pub const CONFIRM_MISSING: &str = "apikey-operator.dev/confirm-missing";
/// The annotation on a Secret that holds the signed record of its object's keys.
pub const RECORD: &str = "apikey-operator.dev/record";
/// The annotation on a Secret that holds a new key, encrypted, until that key may replace the one in the Secret's
/// entries.
pub const WAITING_KEY: &str = "apikey-operator.dev/waiting-key";
/// The label by which the operator watches the Secrets that it writes.
pub const MANAGED: &str = "apikey-operator.dev/managed";
/// The prefix of the Pod template annotations with which the operator restarts workloads.
pub const RESTART_PREFIX: &str = "restart.apikey-operator.dev/";

/// Labels or annotations.
pub type Strings = std::collections::BTreeMap<String, String>;

/// Returns the finalizers to store: those of other controllers, and the operator's own if it is `wanted`.
pub fn finalizers(present: &[String], wanted: bool) -> Vec<String> {
    let others = present.iter().filter(|name| *name != FINALIZER).cloned();
    others.chain(wanted.then(|| FINALIZER.into())).collect()
}
