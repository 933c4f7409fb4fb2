//! Restored Secrets whose owner reference is their backup's, which the garbage collector is about to take.

use std::collections::{BTreeMap, VecDeque};

use jiff::{SignedDuration, Timestamp};

use crate::lifecycle::model::secret::KeySecret;

const KEPT: SignedDuration = SignedDuration::from_hours(1);
/// Anyone who can write Secrets can fill this, so the oldest give way.
const MOST_BYTES: usize = 32 << 20;

/// By namespace and name.
#[derive(Default)]
pub struct Collected {
    secrets: BTreeMap<(String, String), (Timestamp, Box<[u8]>)>,
    arrivals: VecDeque<(Timestamp, usize, (String, String))>,
    bytes: usize,
}

impl Collected {
    pub fn keep(&mut self, id: (String, String), json: Box<[u8]>, now: Timestamp) {
        self.bytes += json.len();
        self.arrivals.push_back((now, json.len(), id.clone()));
        self.secrets.insert(id, (now, json));
        self.expire(now);
    }

    pub fn expire(&mut self, now: Timestamp) {
        while let Some((at, size, id)) =
            self.arrivals.pop_front_if(|(at, ..)| *at + KEPT < now || self.bytes > MOST_BYTES)
        {
            self.bytes -= size;
            if self.secrets.get(&id).is_some_and(|(kept, _)| *kept == at) {
                self.secrets.remove(&id);
            }
        }
    }

    pub fn get(&self, namespace: &str, name: &str) -> Option<KeySecret> {
        if self.secrets.is_empty() {
            return None;
        }
        let (_, json) = self.secrets.get(&(namespace.into(), name.into()))?;
        Some(KeySecret { inner: serde_json::from_slice(json).ok()?, written: None })
    }
}
