//! The one way to Kubernetes, which the operator and the kubectl plugin share.
//!
//! - Making a client: `connect` finds the cluster as kubectl does, `kubeconfig` reads the kubeconfig, `build` puts the
//!   client together, and `dial` opens its connections, through a proxy if there is one.
//! - Sending requests: `request` adds deadlines, retries and errors that are free of secrets. `pager` limits the size
//!   of a list's pages, `watch` keeps a watch alive, and `lenient` keeps one undecodable object from failing a list.
//! - Serving the engine: `interface` has the trait `Cluster`, and `kubernetes` implements the trait on a real API
//!   server, with the help of `secrets`, `pods`, `rollout`, `eviction`, `rights`, `events` and `clock`.
//! - `credentials` reads an account's credential from its Secrets, and `leader` elects the replica that does the work.

mod build;
mod clock;
pub mod connect;
pub mod credentials;
mod dial;
pub mod events;
mod eviction;
pub mod interface;
pub mod kubeconfig;
pub mod kubernetes;
pub mod leader;
pub mod lenient;
pub mod pager;
pub mod pods;
pub mod request;
pub mod rights;
mod rollout;
pub mod secrets;
pub mod watch;

pub use self::request::{Failure, Refusal};
