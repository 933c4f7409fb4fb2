//! The way to the API server, which the operator and the plugin share: kubeconfigs (`connect`, on `build`,
//! `dial` and `kubeconfig`), requests and their `throttle`, and the Secrets and Pods that both read.

mod build;
pub mod connect;
mod dial;
pub mod kubeconfig;
pub mod lenient;
pub mod pods;
pub mod request;
pub mod secrets;
mod throttle;

pub use self::request::Failure;
