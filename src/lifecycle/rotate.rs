//! How a key is replaced.

pub mod calendar;
pub mod causes;
pub mod copies;
pub mod holder_messages;
pub mod holders;
pub mod replace_pods;
pub mod requests;
pub mod schedule;
pub mod secret_history;
pub mod tracking;
pub mod workloads;
