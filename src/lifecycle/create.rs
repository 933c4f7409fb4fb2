//! Creates a key, so that no crash or lost reply leaves a valid key that the operator does not know of.
//!
//! A create goes through these files in order:
//!
//! - `start.rs` decides that a key is needed, runs every check, and asks for the intent to be stored and the vendor to
//!   be called. `dry_run.rs` builds the Secret for its dry run.
//! - `pending.rs` takes the vendor's reply. If the reply is lost, `lost_reply.rs` looks for the key in listings.
//! - `deliver.rs` waits until the key works, and writes it to the Secret. `acls.rs` gives a Kafka login its ACLs first.
//! - `finish.rs` copies the Secret's record into `status.current`.
//!
//! `names.rs` chooses the key's name at the vendor, and `fingerprint.rs` hashes what was asked of the vendor.

pub mod acls;
mod deliver;
mod dry_run;
pub mod fingerprint;
pub mod finish;
pub mod lost_reply;
pub mod names;
pub mod pending;
pub mod start;
