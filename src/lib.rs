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

mod account_access;
pub mod api;
pub mod cli;
mod compatibility;
pub mod controller;
pub mod digest;
mod kube_client;
pub mod lifecycle;
pub mod telemetry;
mod template;
mod text;
mod timing;
pub mod vendor;

/// What this crate's own tests need of the engine. Any release may change it.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::{
        controller::engine::{
            Engine,
            cluster::{Cluster, PodNews},
            slots::IN_ALL as PASSES_OF_AN_ACCOUNT,
        },
        kube_client::{pods::PodList, secrets::Secrets},
        lifecycle::{
            chores::next_action,
            model::{action::*, memory::*, pod::*, situation::*},
        },
    };
}
