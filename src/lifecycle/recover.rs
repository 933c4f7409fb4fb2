//! How the operator recovers.

pub mod adopt;
pub mod drift;
pub mod earlier_releases;
pub mod handover;
pub mod repair;
pub mod restore;
pub mod rivals;
pub mod strays;
