//! The decisions: a pure function, `chores::next_action`, from an object's situation to what is done next.
//!
//! Nothing here calls Kubernetes or a vendor, or reads a clock. `chores` imports `rules`, which imports `model`.

pub mod chores;
pub mod model;
pub mod rules;
