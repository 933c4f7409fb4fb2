//! What all steps share.

pub mod from_record;
pub mod lookup;
pub mod outcome;
pub mod ownership;
mod questions;
pub mod require;
pub mod secret_contents;
