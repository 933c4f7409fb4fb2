//! What a decision sees and says: plain data, with the questions that it can answer alone.
//! It imports `api` and `vendor`, and neither `rules` nor `chores`.

pub mod action;
pub mod allowance;
pub mod cause;
pub mod claims;
pub mod listing;
pub mod memory;
pub mod object;
pub mod pod;
pub mod probe;
pub mod problem;
pub mod record;
pub mod replacement;
pub mod secret;
pub mod snapshot;
pub mod waiting_key;
