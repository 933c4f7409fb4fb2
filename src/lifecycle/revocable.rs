//! The permission to revoke a key.
//!
//! A revocation cannot be undone. The only action that sends one takes a [`Revocable`], and the fields of that are private
//! to this module, so only [`judge::may_revoke`] can make one.

pub mod judge;

use super::model::cause::Cause;
use crate::vendor::Handle;

/// A key that may be revoked now, and the reason why.
#[derive(Debug)]
pub struct Revocable {
    handle: Handle,
    cause: Cause,
}

impl Revocable {
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    pub fn cause(&self) -> Cause {
        self.cause
    }
}
