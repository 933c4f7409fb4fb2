//! The decisions: a pure function, `chores::decide`, from a snapshot of an object to what is done next.
//!
//! Nothing here calls Kubernetes or a vendor, or reads a clock. `chores` imports `rules`, which imports `model`.

pub mod chores;
pub mod model;
pub mod rules;
