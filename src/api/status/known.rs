//! Gives one view of an object's keys, whatever their positions in the status. Code that must cover every key goes
//! through this module.

use jiff::Timestamp;

use super::{CurrentKey, Intent, KeyStatus, Owner, Permission, RetiringKey, Usage};
use crate::timing::LONGEST_CREATE;

/// Where in the status a key is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    Current,
    Retiring(usize),
    Pending,
    Abandoned(usize),
}

/// A key that may be valid, and whose id is known.
#[derive(Clone, Copy, Debug)]
pub struct KnownKey<'a> {
    pub position: Position,
    pub id: &'a str,
    pub name: &'a str,
    pub reference: Option<&'a str>,
    /// The hash of the key's value, if the operator has ever had the value.
    pub digest: Option<&'a str>,
    pub probes: &'a [String],
    pub made_for: Option<&'a Owner>,
    /// The key's permissions, if they are recorded.
    pub permissions: Option<&'a [Permission]>,
    /// Roughly when the key was created. A create can take effect up to a minute after this time, so use `created_no_later_than` to
    /// judge whether a listing should show the key.
    pub created: Option<Timestamp>,
    /// A time by which the key had certainly been created.
    pub created_no_later_than: Timestamp,
}

impl CurrentKey {
    pub fn known(&self) -> KnownKey<'_> {
        KnownKey {
            position: Position::Current,
            id: &self.id,
            name: &self.name,
            reference: self.reference.as_deref(),
            digest: Some(&self.digest),
            probes: &self.usage.probes,
            made_for: self.made_for.as_ref(),
            permissions: self.permissions.as_deref(),
            created: Some(self.created_at),
            created_no_later_than: self.created_at,
        }
    }
}

impl RetiringKey {
    pub fn known(&self, index: usize) -> KnownKey<'_> {
        KnownKey {
            position: Position::Retiring(index),
            id: &self.id,
            name: &self.name,
            reference: self.reference.as_deref(),
            digest: Some(&self.digest),
            probes: &self.usage.probes,
            made_for: self.made_for.as_ref(),
            permissions: self.permissions.as_deref(),
            created: self.created_at,
            created_no_later_than: self.created_at.unwrap_or(self.retired_at),
        }
    }
}

impl Intent {
    pub fn known(&self, position: Position) -> Option<KnownKey<'_>> {
        Some(KnownKey {
            position,
            id: self.id.as_deref()?,
            name: &self.name,
            reference: self.reference.as_deref(),
            digest: self.digest.as_deref(),
            probes: &self.probes,
            made_for: self.made_for.as_ref(),
            permissions: None,
            created: Some(self.since),
            created_no_later_than: self.revoke_after.unwrap_or(self.since + LONGEST_CREATE),
        })
    }
}

impl KnownKey<'_> {
    /// Whether the key is in the Secret, or has been.
    pub fn was_in_secret(&self) -> bool {
        matches!(self.position, Position::Current | Position::Retiring(_))
    }
}

impl KeyStatus {
    /// Returns every key in the status that has an id and is not known to be revoked: the old keys, the current key,
    /// and the keys of pending and abandoned creates.
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = KnownKey<'_>> {
        let retiring = self
            .retiring
            .iter()
            .enumerate()
            .filter(|(_, old)| !old.revoked)
            .map(|(index, old)| old.known(index));
        let made = self.intents().filter_map(|(position, intent)| intent.known(position));
        retiring.chain(self.unrevoked().map(CurrentKey::known)).chain(made)
    }

    /// Returns every pending or abandoned create, whether or not it is known to have produced a key.
    pub fn intents(&self) -> impl DoubleEndedIterator<Item = (Position, &Intent)> {
        let abandoned =
            self.abandoned.iter().enumerate().map(|(index, old)| (Position::Abandoned(index), old));
        self.pending.iter().map(|intent| (Position::Pending, intent)).chain(abandoned)
    }

    /// Returns the positions of the old keys that are not revoked, of the current key even if it is revoked, and of all
    /// creates.
    pub fn positions(&self) -> impl Iterator<Item = Position> {
        let retiring =
            self.keys().map(|key| key.position).filter(|position| matches!(position, Position::Retiring(_)));
        retiring
            .chain(self.current.iter().map(|_| Position::Current))
            .chain(self.intents().map(|(position, _)| position))
    }

    /// Returns the object that the key or the create at this position is for, if that is recorded.
    pub fn made_for(&self, position: Position) -> Option<&Owner> {
        match position {
            Position::Current => self.current.as_ref()?.made_for.as_ref(),
            Position::Retiring(index) => self.retiring[index].made_for.as_ref(),
            _ => self.intent(position)?.made_for.as_ref(),
        }
    }

    /// Returns the name of the key or the create at this position.
    pub fn name(&self, position: Position) -> &str {
        let current = self.current.as_ref().filter(|_| position == Position::Current).map(|key| &key.name);
        let name = current
            .or(self.old_key(position).map(|old| &old.name))
            .or(self.intent(position).map(|intent| &intent.name));
        name.map_or("", String::as_str)
    }

    /// Returns the create at this position, or `None` if the position is not that of a create.
    pub fn intent(&self, position: Position) -> Option<&Intent> {
        self.intents().find(|(other, _)| *other == position).map(|(_, intent)| intent)
    }

    /// Returns the old key at this position, or `None` if the position is not in `retiring`.
    pub fn old_key(&self, position: Position) -> Option<&RetiringKey> {
        if let Position::Retiring(index) = position { self.retiring.get(index) } else { None }
    }

    /// Returns where the key at this position is used. The key of a create has never been in the Secret, so its usage
    /// is empty.
    pub fn usage(&self, position: Position) -> &Usage {
        static UNUSED: Usage = Usage {
            held_by: Vec::new(),
            probes: Vec::new(),
            searched: false,
            copies: Vec::new(),

            read_once: false,
        };
        let current = self.current.as_ref().filter(|_| position == Position::Current).map(|key| &key.usage);
        self.old_key(position).map(|old| &old.usage).or(current).unwrap_or(&UNUSED)
    }

    pub fn set_usage(&mut self, position: Position, usage: Usage) {
        match (position, &mut self.current) {
            (Position::Retiring(index), _) => self.retiring[index].usage = usage,
            (Position::Current, Some(key)) => key.usage = usage,
            _ => {}
        }
    }

    /// Whether the unrevoked current key or an unrevoked old key has the value with this digest.
    pub fn has_written_key(&self, digest: &str) -> bool {
        self.keys().any(|key| key.was_in_secret() && key.digest == Some(digest))
    }

    /// Whether a listing has shown that the id which this key has in the status belongs to another key.
    pub fn has_wrong_id(&self, key: &KnownKey) -> bool {
        self.wrong_ids.get(key.name).is_some_and(|wrong| wrong == key.id)
    }

    pub fn set_id(&mut self, position: Position, id: &str) {
        match position {
            Position::Current => self.current.iter_mut().for_each(|key| key.id = id.into()),
            Position::Retiring(index) => self.retiring[index].id = id.into(),
            Position::Pending => self.pending.iter_mut().for_each(|intent| intent.id = Some(id.into())),
            Position::Abandoned(index) => self.abandoned[index].id = Some(id.into()),
        }
    }
}
