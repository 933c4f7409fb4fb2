//! The way to the API server, which the operator and the plugin share: the client (`connect`, on `kubeconfig`, `build`
//! and `dial`), the deadlines and retries of a `request`, and the Secrets and Pods that both read.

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
