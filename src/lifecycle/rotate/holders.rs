//! Decides which Pods can have a key.
//!
//! A Pod gets a key from a *source*: the object's Secret, or a copy of the key in another Secret or entry. The *switch*
//! of a source is the moment when that source lost the key. A Pod that reads a source holds the key, unless it is
//! certain that the Pod read the source only after the switch. Times are by the API server's clock unless a function
//! says otherwise.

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
    timing::{AROUND_THE_SWITCH, SWITCH_MARGIN},
};

/// The most Pod UIDs that `podsAtSwitch` records, so that the status stays small.
const MOST_RECORDED: usize = 50;

/// Tells the Pods that hold one key from those that do not.
pub struct Holders<'a> {
    sources: Vec<Source<'a>>,
}

/// A Secret, or some entries of a Secret, from which Pods can have read the key.
#[derive(Clone)]
struct Source<'a> {
    secret: &'a str,
    entries: Entries<'a>,
    /// When the source lost the key, or `None` while the source still has the key.
    switch: Option<Timestamp>,
    pods_at_switch: Option<&'a PodsAtSwitch>,
    /// A Pod that was created after this time loses the old key without a restart if it only mounts the source: the
    /// kubelet updates the mount, and the program reads the file again. `Timestamp::MAX` means that no Pod does.
    reloads_after: Timestamp,
    /// The entries that the source is known to have, or `None` if they are not known. The kubelet cannot update a mount
    /// that names a missing entry, so a mount that names any other entry may keep the old key.
    written: Option<BTreeSet<&'a str>>,
    /// Whether the source's Secret exists for a new Pod to read. If not, the source's Pods are not replaced, because
    /// their replacements could not start.
    can_be_read_anew: bool,
    /// Whether only terminating Pods count as holders. This is set for an absent Secret that Pods name as optional.
    /// That Secret may never have existed, and waiting for all of its Pods could block the revocation for ever.
    only_terminating_pods: bool,
}

/// The entries of a source that may have the key in some form.
#[derive(Clone)]
enum Entries<'a> {
    AllBut(BTreeSet<&'a str>),
    Only(&'a str),
}

impl<'a> Holders<'a> {
    /// Collects the sources of the key at this position in the object's status. For the current key, the object's
    /// Secret has had no switch, so every Pod that reads the key's entries is a holder.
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
        // An entry of the object's own Secret that is a copy loses the key at a time of its own. Such an entry is
        // therefore left out of the source `own`, and becomes a separate source below.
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
        // If the old key is back in the Secret, Pods that were created after the switch can have read it too.
        let put_back = old.filter(|old| old.back_in_secret).map(|_| Source { switch: None, ..own.clone() });
        let copies = copies.iter().map(|copy| {
            let is_own = copy.secret == object.secret_name();
            Source {
                secret: &copy.secret,
                // In another Secret every entry counts, since an entry may have the key in a form that no search
                // recognises.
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

    /// Collects the sources of the key as [`Self::of`] does, and also allows for a deletion of the object.
    ///
    /// Normally the overlap gives kubelets the time to update mounts. A deletion does not wait for the overlap, so
    /// until the key's overlap is over, a Pod that mounts the Secret counts as a holder even if its program reloads the
    /// file.
    pub fn now(snapshot: &Snapshot<'a>, position: Position) -> Self {
        let object = snapshot.object;
        let is_over = |old| overlap_end(object, old, snapshot.server_ahead) <= snapshot.now;
        match object.deleting() && !object.status.old_key(position).is_some_and(is_over) {
            true => Self::of(object, position).before_mounts_are_updated(),
            false => Self::of(object, position),
        }
    }

    /// Counts the Pods that reload their mounts as holders too, since their kubelets may not have updated the files
    /// yet.
    pub fn before_mounts_are_updated(mut self) -> Self {
        self.sources.iter_mut().for_each(|source| source.reloads_after = Timestamp::MAX);
        self
    }

    /// Whether the Pod can have the key. A Pod without a node has read nothing yet, so it counts only if it is going to
    /// read a source that still has the key.
    pub fn include(&self, pod: &Pod) -> bool {
        self.sources
            .iter()
            .any(|source| (source.switch.is_none() || !pod.waits_for_node) && source.reaches(pod))
    }

    pub fn among<'p>(&self, pods: &'p Pods) -> impl Iterator<Item = &'p Pod> {
        pods.values().map(|pod| &**pod).filter(|pod| self.include(pod))
    }

    /// Whether a new Pod would still get the key from some source.
    pub fn some_source_has_key(&self) -> bool {
        self.sources.iter().any(|source| source.switch.is_none())
    }

    /// Whether the Pod can have read the key from a source before that source's switch, so that a replacement would get
    /// a later key. The replacement is created after the switch, so one switch never has a Pod replaced twice.
    ///
    /// A Pod that still waits for its node counts as stale too. Once that Pod has a node, only `podsAtSwitch` could
    /// show that it had read nothing at the switch.
    pub fn is_stale(&self, pod: &Pod) -> bool {
        self.switched().any(|source| source.reaches(pod))
    }

    /// Returns the name and the switch of each Secret that has lost the key and that a new Pod can read.
    pub fn switches(&self) -> impl Iterator<Item = (&'a str, Timestamp)> {
        self.switched().filter_map(|source| Some((source.secret, source.switch?)))
    }

    fn switched(&self) -> impl Iterator<Item = &Source<'a>> {
        self.sources.iter().filter(|source| source.switch.is_some() && source.can_be_read_anew)
    }
}

impl Source<'_> {
    /// Whether the Pod can have got the key from this source.
    fn reaches(&self, pod: &Pod) -> bool {
        if self.only_terminating_pods && pod.deletion_timestamp.is_none() {
            return false;
        }
        let mut reads = pod.reads_of(self.secret).filter(|read| self.shows_key_to(read));
        let Some(switch) = self.switch else { return reads.next().is_some() };
        // A mount keeps the old key if the Pod is terminating, because the kubelet then stops updating its mounts. A
        // Pod that was not created after `reloads_after` keeps the old key too.
        let is_frozen = pod.deletion_timestamp.is_some() || pod.created <= self.reloads_after;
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

    /// Whether the Pod's read covers an entry of this source that may have the key.
    fn shows_key_to(&self, read: &Read) -> bool {
        let may_have_key = |entry: &String| match &self.entries {
            Entries::AllBut(others) => !others.contains(&**entry),
            Entries::Only(only) => entry == only,
        };
        read.entries.as_ref().is_none_or(|entries| entries.iter().any(may_have_key))
    }
}

/// Returns the names of the entries that the object's spec puts into its Secret.
fn written_entries(object: &KeyObject) -> impl Iterator<Item = &str> {
    let kind = object.id.kind;
    let templates =
        object.common().secret.iter().flat_map(|secret| secret.template.keys()).map(String::as_str);
    templates.chain([object.entry()]).chain(kind.public_entry).chain(kind.setting_entries.iter().copied())
}

/// Returns the entries of the object's Secret that have never had a key: the account's settings for clients, and the
/// templates that have never used the key. A Pod that reads only these entries is not a holder.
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

/// Returns when the key left the Secret, by the operator's clock as it is now.
///
/// If the operator's clock was behind at the switch, `retiredAt` is too early, and an overlap that counted from it
/// would be cut short. So the API server's time of the switch is converted to the operator's clock, and the later time
/// is used.
pub fn left_at(old: &RetiringKey, server_ahead: SignedDuration) -> Timestamp {
    old.switched_at.map_or(old.retired_at, |switch| old.retired_at.max(switch - server_ahead - SWITCH_MARGIN))
}

/// Returns when the key's overlap ends, by the operator's clock. Kubelets need time to update the mounts of a copy too,
/// so the overlap counts from the last switch of any source.
pub fn overlap_end(object: &KeyObject, old: &RetiringKey, server_ahead: SignedDuration) -> Timestamp {
    let copies = old.usage.copies.iter().filter_map(|copy| Some(copy.switched_at? - server_ahead));
    copies.fold(left_at(old, server_ahead), Timestamp::max) + object.rotation().overlap()
}

/// Whether any key for which the status names holders has no holder left among `pods`. The Pod watch uses this to
/// decide whether to wake the object.
///
/// A key that has only lost some of its holders waits for the next poll. Otherwise a rollout would cost one write of
/// the status for each of its Pods.
pub fn lost_last_holder(pods: &Pods, object: &KeyObject) -> bool {
    let status = &object.status;
    let mut positions = (0..status.retiring.len()).map(Position::Retiring).chain([Position::Current]);
    positions.any(|position| {
        !status.usage(position).held_by.is_empty()
            && Holders::of(object, position).among(pods).next().is_none()
    })
}

/// Builds the `podsAtSwitch` of a key from a list of Pods that was taken at about the time of its switch.
///
/// A Pod's creation time does not always tell whether the Pod has the old key. That time is in whole seconds, so a Pod
/// from just before the switch looks like a Pod from just after it, such as one that Reloader starts. And an older Pod
/// may not have read anything yet. So from the earliest time that is in doubt, the Pods for which `can_have_read` is
/// true are recorded by UID. Every Pod that was created up to `others_until` counts as present without being recorded.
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
    // If too many Pods are in doubt, the oldest are covered by `others_until`. That can only add holders, which is
    // safe.
    let others_until = recent.get(MOST_RECORDED).map_or(start, |pod| latest(pod));
    let uids = recent.iter().filter(|pod| latest(pod) > others_until).map(|pod| pod.uid.clone()).collect();
    PodsAtSwitch { uids, names: Vec::new(), others_until: Some(others_until) }
}
