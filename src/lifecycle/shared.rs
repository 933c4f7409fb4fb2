//! The types and helpers that many steps use. Start with `outcome.rs`.
//!
//! - `outcome.rs` defines what a step returns, and the `Requeue` in which it asks for another reconcile.
//! - `require.rs` gives a step what it needs, such as a listing or the Pods, or stops the step and asks for it.
//! - `questions.rs` adds methods to `Snapshot` that answer common questions.
//! - `lookup.rs` finds one of the object's keys in a listing.
//! - `ownership.rs` decides whether the object may write or adopt a Secret.
//! - `secret_contents.rs` builds the Secret that an object should have, with its record.
//! - `from_record.rs` copies keys from that record into the status.

pub mod from_record;
pub mod lookup;
pub mod outcome;
pub mod ownership;
mod questions;
pub mod require;
pub mod secret_contents;
