//! Which Pods can have a key.
//!
//! A Pod gets a key from a *source*: the object's Secret, or a copy of the key in another Secret or entry. The *switch* of a
//! source is the moment when it lost the key. A Pod that reads a source holds the key unless it is certain to have read it
//! only after that moment. All times here are by the API server's clock.

use std::{cmp::Reverse, collections::BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::secret_history;
use crate::{
    api::status::{PodsAtSwitch, Position, RetiringKey},
    lifecycle::model::{
        object::KeyObject,
        pod::{Pod, Pods, Read, Way},
        snapshot::Snapshot,
    },
    timing::{AROUND_THE_SWITCH, CLUSTER_CLOCK},
};

/// So that the status stays small.
const MOST_RECORDED: usize = 50;

/// Tells the Pods that hold one key from those that do not.
pub struct Holders<'a> {
    sources: Vec<Source<'a>>,
}

#[derive(Clone)]
struct Source<'a> {
    secret: &'a str,
    entries: Entries<'a>,
    /// `None` while the source still has the key.
    switch: Option<Timestamp>,
    pods_at_switch: Option<&'a PodsAtSwitch>,
    /// A Pod that was created after this time gets each change through its mount, and its program reads that again.
    reloads_after: Timestamp,
    /// The entries that the source is known to have, if that is known. The kubelet cannot update a mount of any other.
    written: Option<BTreeSet<&'a str>>,
    /// A new Pod could start, and would get something other than this key.
    can_be_read_anew: bool,
    /// The source may never have existed, which is no reason to wait for ever.
    only_terminating_pods: bool,
}

/// The entries of a source that may have the key in some form.
#[derive(Clone)]
enum Entries<'a> {
    AllBut(BTreeSet<&'a str>),
    Only(&'a str),
}

impl<'a> Holders<'a> {
    /// For the key in this place of the object's status. The current key has had no switch.
    pub fn of(object: &'a KeyObject, position: Position) -> Self {
        let status = &object.status;
        let old = status.old_key(position);
        let copies = &status.usage(position).copies;
        let reloads = object
            .rotation()
            .mounts_reload
            .unwrap_or_else(|| object.spec.mounts_reload() && !status.usage(position).read_once);
        // The kubelet stops updating the mounts of a Secret that it has seen to be immutable.
        let own_reloads_after = match reloads && !status.secret_immutable {
            true => status.mounts_frozen_until.unwrap_or(Timestamp::MIN),
            false => Timestamp::MAX,
        };
        // An entry that is a copy has a switch of its own.
        let own_copies =
            copies.iter().filter(|copy| copy.secret == object.secret_name()).map(|copy| &*copy.entry);
        let own = Source {
            secret: object.secret_name(),
            entries: Entries::AllBut(
                constant_entries(object)
                    .chain(own_copies.clone().filter(|entry| *entry != object.entry()))
                    .collect(),
            ),
            switch: old.map(RetiringKey::switch),
            pods_at_switch: old.and_then(|old| old.pods_at_switch.as_ref()),
            reloads_after: own_reloads_after,
            written: Some(written_entries(object).chain(own_copies).collect()),
            can_be_read_anew: true,
            only_terminating_pods: false,
        };
        let put_back = old.filter(|old| old.back_in_secret).map(|_| Source { switch: None, ..own.clone() });
        let copies = copies.iter().map(|copy| {
            let is_own = copy.secret == object.secret_name();
            Source {
                secret: &copy.secret,
                // Another Secret's other entries may have the key in a form that no search recognises.
                entries: if is_own { Entries::Only(&copy.entry) } else { Entries::AllBut(BTreeSet::new()) },
                switch: copy.switched_at,
                pods_at_switch: None,
                reloads_after: match reloads && !copy.frozen {
                    true if is_own => own_reloads_after,
                    true => Timestamp::MIN,
                    false => Timestamp::MAX,
                },
                written: None,
                can_be_read_anew: !copy.absent,
                only_terminating_pods: copy.optional,
            }
        });
        Self { sources: [own].into_iter().chain(put_back).chain(copies).collect() }
    }

    /// The same for a decision. Only the overlap gives kubelets the time to update mounts, so a deletion, which does not wait
    /// for the overlap, must wait for the Pods with such mounts.
    pub fn now(snapshot: &Snapshot<'a>, position: Position) -> Self {
        let object = snapshot.object;
        let is_over = |old| overlap_end(object, old, snapshot.server_ahead) <= snapshot.now;
        match object.deleting() && !object.status.old_key(position).is_some_and(is_over) {
            true => Self::of(object, position).before_mounts_are_updated(),
            false => Self::of(object, position),
        }
    }

    pub fn before_mounts_are_updated(mut self) -> Self {
        self.sources.iter_mut().for_each(|source| source.reloads_after = Timestamp::MAX);
        self
    }

    /// Whether the Pod can have the key. One that has no node has read nothing, but will read a source that still has it.
    pub fn include(&self, pod: &Pod) -> bool {
        self.sources
            .iter()
            .any(|source| (source.switch.is_none() || !pod.waits_for_node) && source.reaches(pod))
    }

    pub fn among<'p>(&self, pods: &'p Pods) -> impl Iterator<Item = &'p Pod> {
        pods.values().map(|pod| &**pod).filter(|pod| self.include(pod))
    }

    /// Whether a new Pod would still get the key from some source.
    pub fn can_grow(&self) -> bool {
        self.sources.iter().any(|source| source.switch.is_none())
    }

    /// Whether the Pod is from before the switch of a source, so that a new one in its place would get a later key. A
    /// replacement is never from before that switch, so no Pod is replaced twice for it.
    ///
    /// This includes a Pod that still waits for its node. Once it has one, only `podsAtSwitch` could show that it had none.
    pub fn is_stale(&self, pod: &Pod) -> bool {
        self.switched().any(|source| source.reaches(pod))
    }

    /// The Secrets that have lost the key and can be read anew, each with its switch.
    pub fn switches(&self) -> impl Iterator<Item = (&'a str, Timestamp)> {
        self.switched().filter_map(|source| Some((source.secret, source.switch?)))
    }

    fn switched(&self) -> impl Iterator<Item = &Source<'a>> {
        self.sources.iter().filter(|source| source.switch.is_some() && source.can_be_read_anew)
    }
}

impl Source<'_> {
    /// Whether the Pod can have had the key from here.
    fn reaches(&self, pod: &Pod) -> bool {
        if self.only_terminating_pods && pod.deleted_by.is_none() {
            return false;
        }
        let mut reads = pod.reads_of(self.secret).filter(|read| self.shows_key_to(read));
        let Some(switch) = self.switch else { return reads.next().is_some() };
        // The kubelet stops updating the mounts of a Pod that is terminating.
        let is_frozen = pod.deleted_by.is_some() || pod.created <= self.reloads_after;
        let may_be_gone =
            |entry: &String| self.written.as_ref().is_some_and(|written| !written.contains(&**entry));
        let keeps_it = |read: &Read| match read.way {
            Way::Once(earliest) => earliest <= switch,
            Way::Mount => is_frozen || read.named_entries().iter().any(may_be_gone),
        };
        let was_there = |pods: &PodsAtSwitch| {
            Some(pod.created) <= pods.others_until
                || pods.uids.contains(&pod.uid)
                || pods.names.contains(&pod.name)
        };
        pod.created <= switch && reads.any(keeps_it) && self.pods_at_switch.is_none_or(was_there)
    }

    fn shows_key_to(&self, read: &Read) -> bool {
        let may_have_key = |entry: &String| match &self.entries {
            Entries::AllBut(others) => !others.contains(&**entry),
            Entries::Only(only) => entry == only,
        };
        read.entries.as_ref().is_none_or(|entries| entries.iter().any(may_have_key))
    }
}

/// The entries that the object's spec puts into its Secret.
fn written_entries(object: &KeyObject) -> impl Iterator<Item = &str> {
    let kind = object.id.kind;
    let templates =
        object.common().secret.iter().flat_map(|secret| secret.template.keys()).map(String::as_str);
    templates.chain([object.entry()]).chain(kind.public_entry).chain(kind.setting_entries.iter().copied())
}

/// The entries of the object's Secret that have never had a key: the account's settings for clients, and the templates that
/// have never been made from the key.
fn constant_entries(object: &KeyObject) -> impl Iterator<Item = &str> {
    let templates: Vec<_> = secret_history::templates(object).collect();
    let settings = object.id.kind.setting_entries.iter().copied();
    let settings: Vec<_> = settings.filter(|entry| templates.iter().all(|(name, _)| name != entry)).collect();
    let constants = templates.into_iter().filter(|(_, has_key)| !has_key).map(|(name, _)| &**name);
    constants.chain(settings).filter(|entry| {
        let is_half = *entry == object.entry() || Some(*entry) == object.id.kind.public_entry;
        !is_half && object.status.key_templates.iter().all(|template| template != entry)
    })
}

/// When the key left the Secret, by the operator's clock as it is now. `retiredAt` is too early if that clock was behind
/// then, and an overlap that counted from it would be cut short.
pub fn left_at(old: &RetiringKey, server_ahead: SignedDuration) -> Timestamp {
    old.switched_at.map_or(old.retired_at, |switch| old.retired_at.max(switch - server_ahead - CLUSTER_CLOCK))
}

/// When the key's overlap ends, by the operator's clock. The mounts of a copy need their time too, so it counts from the
/// last switch of any source.
pub fn overlap_end(object: &KeyObject, old: &RetiringKey, server_ahead: SignedDuration) -> Timestamp {
    let copies = old.usage.copies.iter().filter_map(|copy| Some(copy.switched_at? - server_ahead));
    copies.fold(left_at(old, server_ahead), Timestamp::max) + object.rotation().overlap()
}

/// Whether a key that Pods held has lost the last of them, now that the Pods are these. That it has fewer is left for the
/// next beat, or a rollout would cost a write of the status for each of its Pods.
pub fn have_gone(pods: &Pods, object: &KeyObject) -> bool {
    let status = &object.status;
    let mut positions = (0..status.retiring.len()).map(Position::Retiring).chain([Position::Current]);
    positions.any(|position| {
        !status.usage(position).held_by.is_empty()
            && Holders::of(object, position).among(pods).next().is_none()
    })
}

/// A Pod's creation alone does not always tell whether it has the old key. In whole seconds, one that came just before
/// the switch looks like one that came just after it, as Reloader's do. And an older one may not have read anything yet.
/// So from the earliest such doubt on, the Pods that `can_have_read` are listed, and all that are older count as there.
pub fn at_switch(
    pods: &Pods,
    object: &KeyObject,
    switched: Timestamp,
    can_have_read: fn(&Pod) -> bool,
) -> PodsAtSwitch {
    let latest = |pod: &Pod| pod.created.min(switched);
    let users = pods.values().filter(|pod| pod.uses_secret(object.secret_name()));
    let (mut recent, waiting): (Vec<_>, Vec<_>) = users.partition(|pod| can_have_read(pod));
    let before_waiting = waiting.iter().map(|pod| pod.created - SignedDuration::from_secs(1));
    let start = before_waiting.fold(switched - AROUND_THE_SWITCH, Timestamp::min);
    recent.retain(|pod| latest(pod) > start);
    recent.sort_by_key(|pod| Reverse(latest(pod)));
    let others_until = recent.get(MOST_RECORDED).map_or(start, |pod| latest(pod));
    let uids = recent.iter().filter(|pod| latest(pod) > others_until).map(|pod| pod.uid.clone()).collect();
    PodsAtSwitch { uids, names: Vec::new(), others_until: Some(others_until) }
}
