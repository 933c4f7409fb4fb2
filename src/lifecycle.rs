//! The operator's decisions. The pure function [`decide::decide`] takes a snapshot of one key object and returns the
//! next action. Nothing in this folder calls Kubernetes or a vendor, or reads a clock.
//!
//! - `decide.rs` lists the steps in the order in which they run. Start reading there.
//! - `create`, `rotate`, `delete` and `recover` have the steps and their rules.
//! - `guards` has the only two functions that can allow a key to be revoked, or to leave the status.
//! - `account` checks what an account allows, and `report` computes the conditions and Events.
//! - `shared` has the helpers that many steps need, and `model` has the data types.
//!
//! `rotate/workloads.rs` has a second pure function, which decides for a whole namespace which workloads are restarted
//! and which Pods are evicted.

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
