//! Keeps vendors' API keys in Kubernetes Secrets.
//!
//! ```text
//! controller ──▶ lifecycle ──▶ vendor ──▶ api
//! (observes,     (decides)     (calls)    (CRD types)
//!  acts)
//! ```
//!
//! Imports run along the arrows only. `cli` is the kubectl plugin, and `telemetry` serves metrics,
//! probes and logs.

pub mod api;
pub mod cli;
mod compatibility;
pub mod controller;
pub mod digest;
pub mod lifecycle;
pub mod telemetry;
mod template;
pub mod vendor;
