//! The limits that an account's `allow` rules set for one object or one key.

use jiff::SignedDuration;

/// The limits from the `allow` rules that grant a set of permissions in a namespace. `None` means that there is no
/// limit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    pub max_keys: Option<u32>,
    pub max_age: Option<SignedDuration>,
    pub max_overlap: Option<SignedDuration>,
}
