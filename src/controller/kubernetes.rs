//! The operator's side of a real API server: the watches that feed the engine, the engine's `Cluster`, Events,
//! leader election and the checks at the start. It imports `engine` and `kube_client`.

pub(crate) mod cluster;
pub(super) mod events;
mod eviction;
mod follow;
pub(super) mod leader;
mod pager;
pub(super) mod preflight;
mod rights;
mod rollout;
mod stored;
pub(super) mod watch;

#[doc(hidden)]
pub use crate::compatibility::kubernetes::*;
