//! The data that a decision reads and returns. The types are plain data, with methods for the questions that need no
//! other input. The steps that use them are in the other folders of `lifecycle`.
//!
//! A decision takes a `Snapshot` (`snapshot.rs`) and returns an `Action` (`action.rs`). The other files hold what those
//! two are made of:
//!
//! - `object.rs`, `secret.rs` and `pod.rs`: the key object, its Secret, and the Pods of its namespace.
//! - `record.rs` and `waiting_key.rs`: the signed and the encrypted annotation that the operator keeps on the Secret.
//! - `listing.rs`: the keys that the vendor lists.
//! - `allowance.rs`: the limits that the account's rules set.
//! - `claims.rs`: which object has the right to each key, name and Secret.
//! - `memory.rs`: what the process remembers about an object between reconciles.
//! - `probe.rs`: the hashes that find copies of a key in Secrets.
//! - `replacement.rs`: requests to restart or evict Pods, and their progress.
//! - `cause.rs` and `problem.rs`: why a key is created or revoked, and why a step is blocked.

pub mod action;
pub mod allowance;
pub mod cause;
pub mod claims;
pub mod listing;
pub mod memory;
pub mod object;
pub mod pod;
pub mod probe;
pub mod problem;
pub mod record;
pub mod replacement;
pub mod secret;
pub mod snapshot;
pub mod waiting_key;
