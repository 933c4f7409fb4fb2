//! Decides what an `ApiKeyAccount` allows its objects, and whether the account is in a state to create and revoke keys.
//!
//! - `admission.rs` has the checks that steps call before they create or adopt a key.
//! - `allow_rules.rs` matches an object's namespace and permissions against the account's `allow` rules.
//! - `limits.rs` finds the `maxAge` and `maxOverlap` that apply to each key.
//! - `refusal_messages.rs` words a refusal by the rules, and `remedies.rs` the advice to use another account or Secret.
//! - `trust.rs` puts the account on hold while its credential does not list the keys that objects have.
//! - `managed_credential.rs` keeps an account that rotates its own credential from locking itself out.

pub mod admission;
pub mod allow_rules;
pub mod limits;
pub mod managed_credential;
pub mod refusal_messages;
pub mod remedies;
pub mod trust;
