//! The two functions that guard the two steps which cannot be undone.
//!
//! - [`may_revoke::may_revoke`] decides whether a key may be revoked at the vendor. The only action that sends a revocation takes
//!   a [`Revocable`].
//! - [`may_forget::may_forget`] decides whether a key may leave the status, after which nothing would ever revoke it. A decision
//!   changes the status only through a [`NextStatus`], which refuses to lose a key unless it is given a [`Forgettable`].
//!
//! The fields of both types are private to this folder, so no other code can make one.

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
    /// The create made no key.
    NeverMade,
    /// The status has the same key in another place.
    Duplicate,
    /// The object of this name answers for the key.
    BelongsTo(String),
}

impl Forgettable {
    pub fn grounds(&self) -> &Grounds {
        &self.grounds
    }

    /// The status without the key. A key that has been in the Secret stays on show as revoked, since Pods may still have it.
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

/// A status that may take the place of the present one.
#[derive(Debug)]
pub struct NextStatus(KeyStatus);

impl NextStatus {
    /// The status after this change, and without the key that is `forgotten`. `None` if the change would lose any other.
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

    pub fn status(&self) -> &KeyStatus {
        &self.0
    }

    pub fn into_status(self) -> KeyStatus {
        self.0
    }
}

/// A key that has been in the Secret is known by the hash of its value. A create is known by its attempt, which passes to
/// the current key when that goes into the Secret.
fn keeps_every_key(before: &KeyStatus, after: &KeyStatus) -> bool {
    let has_key = |digest| after.keys().any(|key| key.was_delivered() && key.digest == digest);
    let delivered = after.current.as_ref().and_then(|key| key.attempt.as_ref());
    let has_create =
        |attempt| delivered == Some(attempt) || after.intents().any(|(_, intent)| intent.attempt == *attempt);
    before.keys().filter(|key| key.was_delivered()).all(|key| has_key(key.digest))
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
