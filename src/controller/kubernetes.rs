//! Everything that talks to a real API server: the connection, the watches that feed the engine, the
//! engine's `Cluster`, Events, leader election and the checks at the start. It imports `engine`.

mod client;
pub(crate) mod cluster;
pub mod connect;
mod dial;
pub(super) mod events;
mod follow;
mod kubeconfig;
pub(super) mod leader;
mod login;
pub(super) mod preflight;
mod proxy;
pub(crate) mod request;
mod rollout;
mod secret_names;
mod stored;
pub(super) mod watch;

#[doc(hidden)]
pub use crate::compatibility::kubernetes::*;
