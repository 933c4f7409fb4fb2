//! The decisions: a pure function, `chores::decide`, from a snapshot of an object to what is done next.
//!
//! Nothing here calls Kubernetes or a vendor, or reads a clock. `chores` imports `rules`, which imports `model`.
//! `revocable` is the only way to a revocation. `workloads` is a second pure function, which decides for a whole
//! namespace which workloads are restarted and which Pods are evicted.

pub mod account;
pub mod create;
pub mod decide;
mod delete;
pub mod guards;
pub mod model;
pub mod recover;
pub mod report;
pub mod rotate;
mod shared;
