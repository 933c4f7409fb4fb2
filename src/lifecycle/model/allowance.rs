//! The limits that an account's `allow` rules set for one object or one key.

use jiff::SignedDuration;

/// What the rules that allow some permissions in a namespace set for them. `None` is no limit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    pub max_keys: Option<u32>,
    pub max_age: Option<SignedDuration>,
    pub max_overlap: Option<SignedDuration>,
}
