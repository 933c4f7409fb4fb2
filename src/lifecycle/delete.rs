//! Ends keys, and lets a deleted object go.
//!
//! - `revocation.rs` asks for a key's revocation once `may_revoke` allows it.
//! - `forget.rs` takes a key out of the status once `may_forget` allows it. Both files also serve rotations.
//! - `finalizer.rs` keeps a deleted object and its Secret until the keys have ended, and then removes the finalizer.
//! - `retain.rs` signs the handover of an object that is deleted under Retain, so that another object can adopt its
//!   keys.

pub mod finalizer;
pub mod forget;
mod retain;
pub mod revocation;
