//! Keeps vendors' API keys in Kubernetes Secrets.
//!
//! ```text
//! operator, cli   the two programs: the operator's start-up and watches, and the kubectl plugin
//!     ▼
//! engine          the workers, the cached state, and the code that performs actions
//!     ▼
//! cluster         the one way to Kubernetes
//!     ▼
//! lifecycle       the decisions, which do no I/O
//!     ▼
//! vendors         a module for each vendor, and the HTTP transport that they share
//!     ▼
//! api             the CRD types
//! ```
//!
//! A folder imports only from the folders below it. Beside these layers, `telemetry` serves logs, metrics and probes,
//! `timing` has the durations on which promises rest, and `digest`, `template` and `text` are small helpers.
//! `docs/architecture.md` follows a create, a rotation and a deletion through the code.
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

/// Returns all the CustomResourceDefinitions, as one stream of YAML documents.
pub fn crds_as_yaml() -> String {
    vendors::crds().iter().map(api::crd::yaml).collect()
}
