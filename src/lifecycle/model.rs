//! What a decision sees and says: plain data, with the questions that it can answer alone.
//! It imports `api` and `vendor`, and neither `rules` nor `chores`.

pub(crate) mod action;
pub(crate) mod calendar;
pub(crate) mod cause;
pub mod claims;
pub mod listing;
pub(crate) mod memory;
pub mod object;
pub(crate) mod pod;
pub(crate) mod problem;
pub mod record;
pub mod secret;
pub(crate) mod situation;

#[doc(hidden)]
pub use crate::compatibility::{consumer, snapshot, step};
