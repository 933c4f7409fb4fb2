//! Keeps copies of restored Secrets that the garbage collector is about to delete.
//!
//! A Secret that is restored from a backup has an owner reference to its key object's old UID. The restored object has
//! a new UID, so the garbage collector deletes the Secret. The copy lets the object still find its keys.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};

use super::secret_json::SecretJson;
use crate::lifecycle::model::secret::KeySecret;

const KEPT: SignedDuration = SignedDuration::from_hours(1);
/// The most bytes that all copies may take. Anyone who can write Secrets can cause copies, so beyond this limit the
/// oldest copies are dropped.
const MOST_BYTES: usize = 32 << 20;

/// A Secret's namespace and name.
pub type SecretId = (Arc<str>, Arc<str>);

struct Kept {
    at: Timestamp,
    secret: SecretJson,
}

struct Arrival {
    at: Timestamp,
    size: usize,
    id: SecretId,
}

#[derive(Default)]
pub struct Collected {
    secrets: BTreeMap<SecretId, Kept>,
    arrivals: VecDeque<Arrival>,
    bytes: usize,
}

impl Collected {
    pub fn keep(&mut self, id: SecretId, secret: SecretJson, now: Timestamp) {
        self.bytes += secret.size();
        self.arrivals.push_back(Arrival { at: now, size: secret.size(), id: id.clone() });
        self.secrets.insert(id, Kept { at: now, secret });
        self.expire(now);
    }

    pub fn expire(&mut self, now: Timestamp) {
        while let Some(Arrival { at, size, id }) =
            self.arrivals.pop_front_if(|oldest| oldest.at + KEPT < now || self.bytes > MOST_BYTES)
        {
            self.bytes -= size;
            if self.secrets.get(&id).is_some_and(|kept| kept.at == at) {
                self.secrets.remove(&id);
            }
        }
    }

    pub fn has(&self, id: &SecretId) -> bool {
        self.secrets.contains_key(id)
    }

    pub fn get(&self, id: &SecretId) -> Option<KeySecret> {
        let Kept { secret, .. } = self.secrets.get(id)?;
        secret.parse().map(KeySecret::from)
    }
}
