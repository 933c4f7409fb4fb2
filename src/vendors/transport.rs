//! The code that the calls to all vendors share. It depends on no particular vendor's module.
//!
//! - `credentials` holds an account's credentials, and `token` caches and renews bearer tokens.
//! - `pace` keeps an account's rate limit, `queue` orders the waiting calls, and `retry_after` reads how long a
//!   vendor asks the operator to wait.
//! - `http` sends requests and classifies their failures, with `tls` for certificates and `proxy` for proxies.
//! - `json` and `large_replies` bound the memory that replies take.
//! - `redact` removes secrets from a vendor's error messages.

pub mod credentials;
pub mod http;
pub mod json;
pub mod large_replies;
pub mod pace;
pub mod proxy;
pub mod queue;
pub mod redact;
mod retry_after;
pub mod tls;
pub mod token;
