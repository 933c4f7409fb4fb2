//! What people see.

pub mod conditions;
pub mod events;
