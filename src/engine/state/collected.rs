//! Restored Secrets whose owner reference is their backup's, which the garbage collector is about to take.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};

use super::secret_json::SecretJson;
use crate::lifecycle::model::secret::KeySecret;

const KEPT: SignedDuration = SignedDuration::from_hours(1);
/// Anyone who can write Secrets can fill this, so the oldest give way.
const MOST_BYTES: usize = 32 << 20;

/// A namespace and a name.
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
