//! What a decision sees and says: plain data, with the questions that it can answer alone.
//! It imports `api` and `vendor`, and neither `rules` nor `chores`.

pub mod claims;
pub mod consumer;
pub mod listing;
pub mod object;
pub mod record;
pub mod secret;
pub mod snapshot;
pub mod step;
