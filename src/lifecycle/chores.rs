//! One file for each part of a key's life. A chore is content, asks for a step, or names what blocks it.
//! Chores import `rules`, `model`, and the parts of other chores that they build on, never in a circle.

pub(super) mod acls;
pub(super) mod adopt;
pub(super) mod delete;
pub(super) mod drift;
pub(super) mod intent;
pub(super) mod mint;
pub(super) mod repair;
pub(super) mod restore;
pub(super) mod retire;
mod revocation;
