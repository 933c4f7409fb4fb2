//! Pure helpers that several chores share. They judge and describe, and choose no step of their own.
//! They import `model`, and no chore. `context` is what each of them is handed.

pub(super) mod admission;
pub(super) mod contents;
pub(super) mod context;
pub mod events;
pub mod health;
mod holders;
pub(crate) mod names;
pub(super) mod ownership;
pub mod policy;
pub(super) mod report;
pub(super) mod request;
pub(super) mod schedule;
