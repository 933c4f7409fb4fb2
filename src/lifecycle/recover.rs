//! Brings an object's status, its Secret and the vendor's keys back into agreement after something outside the operator
//! has changed one of them: a person's edit, a restore from a backup, or an upgrade. This folder also takes over keys
//! that existed before their object.
//!
//! - `repair.rs` rewrites a Secret that was edited or deleted.
//! - `restore.rs` rebuilds a status from the Secret's signed record, after a restore from a backup.
//! - `adopt.rs` takes over an existing Secret and the key in it, for `spec.adopt`.
//! - `handover.rs` is the case of adoption in which an object that was deleted under `Retain` has left the Secret.
//! - `drift.rs` compares the keys in the status with the vendor's listing, and corrects wrong ids and times.
//! - `rivals.rs` decides which of two objects keeps a key or a Secret that both claim.
//! - `strays.rs` reports this operator's valid keys that no object or retained Secret has.
//! - `earlier_releases.rs` fills in what earlier releases did not store.

pub mod adopt;
pub mod drift;
pub mod earlier_releases;
pub mod handover;
pub mod repair;
pub mod restore;
pub mod rivals;
pub mod strays;
