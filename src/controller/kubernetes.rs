//! Everything that talks to a real API server: the connection, the watches that feed the engine, the
//! engine's `Cluster`, Events, leader election and the checks at the start. It imports `engine`.

pub(crate) mod cluster;
pub mod connect;
pub(super) mod events;
mod follow;
pub(super) mod leader;
pub(super) mod preflight;
pub(crate) mod request;
mod rollout;
pub(super) mod watch;

#[doc(hidden)]
pub use crate::compatibility::kubernetes::*;
