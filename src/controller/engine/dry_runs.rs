//! Spares the keys of a burst their dry runs.
//!
//! A dry run tells two things before a key is made: that the API server takes such a Secret, and that its
//! name is free. In a burst, the Secrets that were just created tell the first. The watch, with one listing
//! of the names that it does not see, tells the second.

use std::collections::{BTreeMap, VecDeque};

use jiff::{SignedDuration, Timestamp};

use super::cluster::SecretNames;
use crate::{api::key::SecretSpec, digest, lifecycle::model::object::KeyObject};

/// So many Secrets of one shape, each within `FRESH` of the last, are a burst.
const BURST: usize = 8;
const FRESH: SignedDuration = SignedDuration::from_secs(4);
/// The next listing starts while the last is still fresh.
const LIST_EVERY: SignedDuration = SignedDuration::from_secs(3);

/// The namespaces in which Secrets were created lately.
#[derive(Default)]
pub struct DryRuns(BTreeMap<String, Namespace>);

#[derive(Default)]
struct Namespace {
    streaks: BTreeMap<u128, Streak>,
    /// The last two, each with its start.
    listings: VecDeque<(Timestamp, SecretNames)>,
    next_listing: Timestamp,
    /// How far the watch of Secrets has come.
    watched: u64,
}

#[derive(Default)]
struct Streak {
    length: usize,
    last: Timestamp,
}

fn is_fresh(time: Timestamp, now: Timestamp) -> bool {
    time <= now && now < time + FRESH
}

/// All that the object decides about its Secret, but for the name.
fn shape(object: &KeyObject) -> u128 {
    let spec = SecretSpec { name: None, ..object.common().secret.clone().unwrap_or_default() };
    digest::short([object.id.kind.name, object.account(), &format!("{} {spec:?}", object.retained())])
}

impl DryRuns {
    pub fn created(&mut self, object: &KeyObject, now: Timestamp) {
        let namespace = self.0.entry(object.id.namespace.to_string()).or_default();
        namespace.streaks.retain(|_, streak| is_fresh(streak.last, now));
        let streak = namespace.streaks.entry(shape(object)).or_default();
        *streak = Streak { length: streak.length + 1, last: now };
        self.0.retain(|_, namespace| namespace.streaks.values().any(|streak| is_fresh(streak.last, now)));
    }

    pub fn refused(&mut self, namespace: &str) {
        self.0.remove(namespace);
    }

    pub fn watched(&mut self, namespace: &str, version: u64) {
        self.0.get_mut(namespace).into_iter().for_each(|namespace| namespace.watched = version);
    }

    fn burst(&mut self, object: &KeyObject, now: Timestamp) -> Option<&mut Namespace> {
        let namespace = self.0.get_mut(&*object.id.namespace)?;
        let streak = namespace.streaks.get(&shape(object))?;
        (streak.length >= BURST && is_fresh(streak.last, now)).then_some(namespace)
    }

    /// True for one caller at a time, who is then to list the names.
    pub fn take_listing(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let due = self.burst(object, now).filter(|namespace| namespace.next_listing <= now);
        due.map(|namespace| namespace.next_listing = now + LIST_EVERY).is_some()
    }

    pub fn listed(&mut self, namespace: &str, started: Timestamp, names: SecretNames) {
        if let Some(namespace) = self.0.get_mut(namespace) {
            namespace.listings.truncate(1);
            namespace.listings.push_front((started, names));
        }
    }

    /// Whether a dry run would pass, for an object that was first `seen` then and whose Secret the watch
    /// has not told of.
    pub fn would_pass(&mut self, object: &KeyObject, seen: Timestamp, now: Timestamp) -> bool {
        let Some(Namespace { listings, watched, .. }) = self.burst(object, now) else { return false };
        let tells = |(started, listed): &(Timestamp, SecretNames)| {
            seen <= *started && is_fresh(*started, now) && listed.version <= *watched
        };
        listings.iter().any(tells)
            && !listings.iter().any(|(_, listed)| listed.names.contains(object.secret_name()))
    }
}
