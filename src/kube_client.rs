//! The way to the API server, which the operator and the plugin share: the client (`connect`, on `kubeconfig`, `build`
//! and `dial`), the deadlines and retries of a `request`, and the Secrets and Pods that both read.

mod build;
pub mod connect;
mod dial;
pub mod kubeconfig;
pub mod lenient;
pub mod pager;
pub mod pods;
pub mod request;
pub mod secrets;

pub use self::request::{Failure, Refusal};
