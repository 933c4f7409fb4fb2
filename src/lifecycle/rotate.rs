//! Decides when a key is replaced, finds the Pods that still have the old key, and has those Pods replaced. The new key
//! is created by `lifecycle::create`, and the old key is revoked by `lifecycle::delete`.
//!
//! A rotation starts with a cause:
//!
//! - `causes.rs` decides whether an object needs a new key, and why.
//! - `requests.rs` copies the requests that people make through annotations into the status.
//! - `schedule.rs` computes when a key is due, and `calendar.rs` fits that time to the windows and freezes.
//!
//! After the switch, the old key stays valid while Pods hold it:
//!
//! - `tracking.rs` has the steps that record in the status who can have each key.
//! - `secret_history.rs` records what Pods can have read from the object's Secret.
//! - `copies.rs` finds copies of a key in other Secrets and entries.
//! - `holders.rs` decides from those facts whether a Pod can have a key.
//! - `holder_messages.rs` writes the messages that name those Pods and the remedy.
//!
//! If the spec asks for restarts or evictions, the operator replaces the stale Pods:
//!
//! - `replace_pods.rs` has the steps in which an object asks for that.
//! - `workloads.rs` plans the restarts and evictions for a whole namespace.

pub mod calendar;
pub mod causes;
pub mod copies;
pub mod holder_messages;
pub mod holders;
pub mod replace_pods;
pub mod requests;
pub mod schedule;
pub mod secret_history;
pub mod tracking;
pub mod workloads;
