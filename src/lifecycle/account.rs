//! What an account allows.

pub mod admission;
pub mod allow_rules;
pub mod limits;
pub mod managed_credential;
pub mod refusal_messages;
pub mod remedies;
pub mod trust;
