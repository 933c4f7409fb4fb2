//! Briefly caches the Secrets that were read in a search for copies of keys, so that other objects can reuse the reads.

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{collected::SecretId, secret_json::SecretJson};
use crate::lifecycle::model::secret::KeySecret;

/// How long a read is cached. The Secrets do not belong to the operator, so they stay in memory only as long as objects
/// that rotate together need them.
pub const KEPT: SignedDuration = SignedDuration::from_secs(10);
pub const MOST_BYTES: usize = 8 << 20;

pub struct Read {
    pub started: Timestamp,
    /// The Secret and the time of its last change, or `None` if the Secret does not exist.
    pub secret: Option<(SecretJson, Option<Timestamp>)>,
}

#[derive(Default)]
pub struct RecentReads {
    pub reads: Mutex<BTreeMap<SecretId, Read>>,
    /// A lock for each namespace that allows one read at a time, so that an object waits for another object's read
    /// instead of repeating it.
    pub turns: Mutex<BTreeMap<Arc<str>, Weak<tokio::sync::Mutex<()>>>>,
}

impl RecentReads {
    pub fn turn(&self, namespace: &Arc<str>) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock();
        turns.retain(|_, turn| turn.strong_count() > 0);
        let turn = turns.get(namespace).and_then(Weak::upgrade).unwrap_or_default();
        turns.insert(namespace.clone(), Arc::downgrade(&turn));
        turn
    }

    /// Returns the result of a read that started at or after `since`, or `None` if there is no such read. `Some(None)`
    /// means that the read found no Secret.
    pub fn get(&self, id: &SecretId, since: Timestamp) -> Option<Option<KeySecret>> {
        let reads = self.reads.lock();
        let read = reads.get(id).filter(|read| read.started >= since)?;
        let Some((json, changed)) = &read.secret else { return Some(None) };
        Some(Some(KeySecret { inner: json.parse()?, written: None, changed: *changed }))
    }

    /// Caches the result of a read. Returns false, and caches nothing, if the Secret is too large or the cache is full.
    pub fn keep(&self, id: SecretId, started: Timestamp, secret: Option<&KeySecret>) -> bool {
        let mut reads = self.reads.lock();
        let bytes: usize = reads.values().filter_map(|read| Some(read.secret.as_ref()?.0.size())).sum();
        let json = secret.and_then(|secret| Some((SecretJson::new(&secret.inner)?, secret.changed)));
        let fits = bytes < MOST_BYTES && json.is_some() == secret.is_some();
        if fits {
            reads.insert(id, Read { started, secret: json });
        }
        fits
    }
}
