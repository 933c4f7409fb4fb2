//! What several chores share. `agenda` has the types of a chore's output, and `require` asks for what a chore needs
//! to see: a live read, a listing, the Pods or a turn at the vendor. The other modules judge and describe, and
//! never choose a change of a key or a Secret. They import `model`, and no chore.

pub mod admission;
pub mod agenda;
pub mod contents;
pub mod copies;
pub mod events;
pub mod exposure;
pub mod holders;
pub mod limits;
pub mod lost_create;
pub mod managed_credential;
pub mod names;
pub mod ownership;
pub mod policy;
pub mod questions;
pub mod refusal;
pub mod remedies;
pub mod report;
pub mod request;
pub mod require;
pub mod rivals;
pub mod schedule;
pub mod sighting;
pub mod strays;
pub mod trust;
pub mod usage_report;
