//! How a key is created.

pub mod acls;
mod deliver;
mod dry_run;
pub mod fingerprint;
pub mod finish;
pub mod lost_reply;
pub mod names;
pub mod pending;
pub mod start;
