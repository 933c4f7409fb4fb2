//! The operator's side of a real API server: the watches that feed the engine, the engine's `Cluster`, Events,
//! leader election and the checks at the start. It imports `engine` and `kube_client`.

mod clock;
pub mod cluster;
pub mod events;
mod eviction;
mod follow;
pub mod leader;

pub mod preflight;
mod rights;
mod rollout;
pub mod watch;
