//! Keeps vendors' API keys in Kubernetes Secrets.
//!
//! ```text
//! controller ──▶ lifecycle ──▶ vendor ──▶ api
//! (observes,     (decides)     (calls)    (CRD types)
//!  acts)
//! ```
//!
//! Imports run along the arrows only. `cli` is the kubectl plugin. It shares with the controller the way to
//! the API server, `kube_client`, and to a vendor, `account_access`. `telemetry` serves metrics, probes and logs.
//!
//! This library exists for the crate's two programs and its tests. Any release may change any item of it.

mod api;
mod cli;
mod cluster;
mod digest;
mod engine;
mod lifecycle;
mod operator;
mod telemetry;
mod template;
mod text;
mod timing;
mod vendors;

#[doc(hidden)]
pub mod testing;

pub use crate::{
    cli::Cli,
    operator::{Options, run},
};

/// All the CustomResourceDefinitions, as one stream of YAML documents.
pub fn crds_as_yaml() -> String {
    vendors::crds().iter().map(api::crd::yaml).collect()
}
