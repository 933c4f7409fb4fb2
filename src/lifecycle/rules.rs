//! Pure helpers that several chores share. They judge and describe, and choose no action of their own.
//! They import `model`, and no chore. `context` is what each of them is handed.

pub(super) mod admission;
pub(super) mod contents;
pub(super) mod context;
pub mod events;
pub(crate) mod eviction;
pub(super) mod exposure;
pub(crate) mod holders;
pub(crate) mod managed_credential;
pub(crate) mod names;
pub(crate) mod ownership;
pub mod policy;
pub(crate) mod refusal;
pub(super) mod remedies;
pub(super) mod report;
pub(super) mod request;
pub(super) mod schedule;
pub(super) mod sighting;
pub(crate) mod trust;
pub(super) mod waiting_key;

#[doc(hidden)]
pub use crate::compatibility::health;
