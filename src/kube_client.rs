//! The way to the API server, which the operator and the plugin share: kubeconfigs and proxies (`connect`, on
//! `build`, `dial`, `kubeconfig`, `login` and `proxy`), requests, and the Secrets and Pods that both read.

mod build;
pub mod connect;
mod dial;
mod kubeconfig;
pub mod lenient;
mod login;
pub mod pods;
mod proxy;
pub mod request;
pub mod secrets;

pub use self::request::Failure;
