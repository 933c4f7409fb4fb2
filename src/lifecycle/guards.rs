//! The two functions that guard the two changes which cannot be undone, and the types that prove their consent.
//!
//! - [`may_revoke::may_revoke`] decides whether a key may be revoked at the vendor. The only action that sends a
//!   revocation takes a [`Revocable`].
//! - [`may_forget::may_forget`] decides whether a key may leave the status, after which nothing would ever revoke it. An
//!   action can change the status only through a [`NextStatus`], which refuses to lose a key unless it is given a
//!   [`Forgettable`].
//!
//! The fields of these types are private to this folder, so no other code can construct a value and bypass the guards.

pub mod may_forget;
pub mod may_revoke;

use super::model::cause::Cause;
use crate::{
    api::status::{KeyState, KeyStatus, Position},
    vendors::Handle,
};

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

/// A key or a create that may leave the status now, and the reason why.
#[derive(Debug)]
pub struct Forgettable {
    position: Position,
    grounds: Grounds,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Grounds {
    /// The key is revoked, or known to be gone in some other way.
    Gone,
    /// The create did not result in a key at the vendor.
    NeverCreated,
    /// The status has the same key in another position.
    Duplicate,
    /// The key belongs to another object, whose namespace and name are given.
    BelongsTo(String),
}

impl Forgettable {
    pub fn grounds(&self) -> &Grounds {
        &self.grounds
    }

    /// Returns the status without the key. A key that has been in the Secret and is gone at the vendor keeps its entry,
    /// marked as revoked, so that the operator can still name the Pods that have the dead key.
    fn apply(&self, before: &KeyStatus) -> KeyStatus {
        let mut status = before.clone();
        match (self.position, self.grounds == Grounds::Gone) {
            (Position::Current, true) => {
                status.current.iter_mut().for_each(|key| key.state = KeyState::Revoked)
            }
            (Position::Current, false) => status.current = None,
            (Position::Retiring(index), true) => status.retiring[index].revoked = true,
            (Position::Retiring(index), false) => drop(status.retiring.remove(index)),
            (Position::Pending, _) => status.pending = None,
            (Position::Abandoned(index), _) => drop(status.abandoned.remove(index)),
        }
        status
    }
}

/// A new status that is known to lose no key by accident, and so may replace the present status.
#[derive(Debug)]
pub struct NextStatus(KeyStatus);

impl NextStatus {
    /// Removes the key `forgotten`, if one is given, and then applies `change`. Returns `None` if `change` would lose
    /// any other key or create.
    pub fn new(
        before: &KeyStatus,
        forgotten: Option<Forgettable>,
        change: impl FnOnce(&mut KeyStatus),
    ) -> Option<Self> {
        let shorter = forgotten.map(|key| key.apply(before));
        let before = shorter.as_ref().unwrap_or(before);
        let mut after = before.clone();
        change(&mut after);
        keeps_every_key(before, &after).then_some(Self(after))
    }

    /// Returns `after` if it keeps every key of `before`, and otherwise `before` itself.
    pub fn or_unchanged(before: &KeyStatus, after: KeyStatus) -> Self {
        Self(if keeps_every_key(before, &after) { after } else { before.clone() })
    }

    pub fn status(&self) -> &KeyStatus {
        &self.0
    }

    pub fn into_status(self) -> KeyStatus {
        self.0
    }
}

/// Returns whether every key and every create in `before` is still in `after`, in any position.
///
/// A key that has been in the Secret is identified by its digest, and a create by its `attempt`. A finished create
/// counts as kept, because its `attempt` is copied to `status.current` when its key is written to the Secret.
fn keeps_every_key(before: &KeyStatus, after: &KeyStatus) -> bool {
    let delivered = after.current.as_ref().and_then(|key| key.attempt.as_ref());
    let has_create =
        |attempt| delivered == Some(attempt) || after.intents().any(|(_, intent)| intent.attempt == *attempt);
    before
        .keys()
        .filter(|key| key.was_in_secret())
        .all(|key| key.digest.is_some_and(|digest| after.has_written_key(digest)))
        && before.intents().all(|(_, intent)| has_create(&intent.attempt))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_change_can_move_a_key_or_a_create_and_cannot_lose_one() {
        let time = "2030-01-01T00:00:00Z";
        let before: KeyStatus = serde_json::from_value(json!({
            "current": {"id": "k1", "name": "n1", "createdAt": time, "state": "Live", "fingerprint": "", "digest": "d1"},
            "pending": {"attempt": "a2", "name": "n2", "since": time, "fingerprint": "", "grants": []},
        }))
        .unwrap();
        let passes = |change: fn(&mut KeyStatus)| NextStatus::new(&before, None, change).is_some();
        assert!(passes(|status| status.abandoned.extend(status.pending.take())));
        assert!(passes(|status| status
            .retiring
            .extend(status.current.take().map(|key| key.retired(key.created_at)))));
        assert!(!passes(|status| status.pending = None));
        assert!(!passes(|status| status.current = None));
        assert!(!passes(|status| status.current.as_mut().unwrap().state = KeyState::Revoked));
    }
}
