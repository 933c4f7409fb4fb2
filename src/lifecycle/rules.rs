//! Pure helpers that several chores share. They judge and describe, and choose no action of their own.
//! They import `model`, and no chore. `context` is what each of them is handed.

pub mod admission;
pub mod contents;
pub mod context;
pub mod events;
pub mod eviction;
pub mod exposure;
pub mod holders;
pub mod managed_credential;
pub mod names;
pub mod ownership;
pub mod policy;
pub mod refusal;
pub mod remedies;
pub mod report;
pub mod request;
pub mod schedule;
pub mod sighting;
pub mod trust;
pub mod waiting_key;
