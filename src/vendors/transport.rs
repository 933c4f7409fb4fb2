//! What the calls to every vendor share: credentials, HTTP, TLS, proxies, tokens, the account's pace, and
//! redaction. It imports `api` and the vendors' errors, and no vendor's module.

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
