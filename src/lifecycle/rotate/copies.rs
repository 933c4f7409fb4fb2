//! Finds the copies of a key in its namespace, and records when each copy loses the key.
//!
//! Flagger and other operators copy a Secret, and an adopted Secret can have its key inside a second entry. The Pods
//! that read such a copy hold the key too. The search comes after the switch, so that it finds a copy which was made at
//! the last moment. A copy that has already been updated by then is recognised by the later key in it. A Secret that
//! was deleted while its Pods still run, as by `helm uninstall`, cannot be searched, and so counts as a copy.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::status::{KnownKey, Position, SecretCopy, Usage},
    lifecycle::{
        model::{
            action::Action,
            pod::{Pod, Way},
            probe::{Search, Searched},
            snapshot::Snapshot,
        },
        shared::{
            outcome::{Outcome, Requeue, ask, update_status},
            require,
        },
    },
    timing::AROUND_THE_SWITCH,
};

/// How long a search waits for other keys of the namespace to finish their rotations, so that the searches of all those
/// keys can share their reads of Secrets.
const WAIT_TO_SHARE_READS: SignedDuration = SignedDuration::from_mins(1);

/// Searches once for the key's copies in the Secrets that Pods name, and afterwards keeps the known copies up to date
/// in the status.
pub fn follow(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &KnownKey,
    waiting_since: Timestamp,
) -> Outcome {
    let usage = snapshot.status().usage(key.position);
    if usage.copies.iter().any(|copy| copy.switched_at.is_none()) {
        requeue.follow_pods(waiting_since);
    }
    if usage.searched {
        // A request or a time limit revokes a key without `search_before_revoking`. The Pods of a copy that the first
        // search did not cover would then be cut off and never named, so that search is made up for here.
        let is_revoked = snapshot.status().old_key(key.position).is_some_and(|old| old.revoked);
        let mut named = if is_revoked { not_yet_covered(snapshot, requeue, key)? } else { BTreeSet::new() };
        named.remove(snapshot.object.secret_name());
        return if usage.copies.is_empty() && named.is_empty() {
            Ok(())
        } else {
            search(snapshot, key, named)
        };
    }
    let named = named_by_pods(snapshot, requeue, Timestamp::MIN)?;
    let is_urgent =
        snapshot.status().old_key(key.position).is_none_or(|old| old.why_dead(snapshot.now).is_some());
    let needs_reads = named.iter().any(|secret| !snapshot.claims.on_secret(snapshot.object, secret));
    // Delay the search to share its reads with other rotations. The search is not delayed for the current key, whose
    // deletion waits for it, or for a key that no longer works.
    if needs_reads
        && !is_urgent
        && snapshot.now < waiting_since + WAIT_TO_SHARE_READS
        && (snapshot.others_are_rotating)()
    {
        requeue.follow_pods(waiting_since);
        return Ok(());
    }
    search(snapshot, key, named)?;
    update_status(snapshot, |status| {
        status.set_usage(key.position, Usage { searched: true, ..usage.clone() })
    })
}

/// Returns `Ok` once the status has every copy of the key that a Pod reads.
pub fn search_before_revoking(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome {
    search(snapshot, key, not_yet_covered(snapshot, requeue, key)?)
}

/// Returns the names of the Secrets that the first search may not have covered: those of the Pods that were created
/// since the switch, or of all Pods if there has been no search. The switch is dated late and Pods are dated in whole
/// seconds, so a Pod from just after the switch can look older than it. Pods from around the switch therefore count too.
fn not_yet_covered<'a>(
    snapshot: &Snapshot<'a>,
    requeue: &mut Requeue,
    key: &KnownKey,
) -> Outcome<BTreeSet<&'a str>> {
    let searched_up_to = snapshot
        .status()
        .old_key(key.position)
        .filter(|old| old.usage.searched)
        .map(|old| old.switch() - AROUND_THE_SWITCH);
    named_by_pods(snapshot, requeue, searched_up_to.unwrap_or(Timestamp::MIN))
}

/// Returns the names of the Secrets that are used by any Pod that was created at or after `since`.
fn named_by_pods<'a>(
    snapshot: &Snapshot<'a>,
    requeue: &mut Requeue,
    since: Timestamp,
) -> Outcome<BTreeSet<&'a str>> {
    let pods = require::pods(snapshot, requeue)?.values().filter(|pod| pod.created >= since);
    Ok(pods.flat_map(|pod| &pod.reads).map(|read| &*read.secret).collect())
}

/// Searches `secrets`, the object's own Secret and the known copies for the key, and records the copies in the status.
/// Returns `Ok` once the status agrees with what was found.
fn search<'a>(snapshot: &Snapshot<'a>, key: &KnownKey, mut secrets: BTreeSet<&'a str>) -> Outcome {
    let status = snapshot.status();
    let usage = status.usage(key.position);
    secrets.extend(usage.copies.iter().map(|copy| &*copy.secret).chain([snapshot.object.secret_name()]));
    let unread: BTreeSet<_> = secrets
        .iter()
        .filter(|secret| !snapshot.findings.searched.contains_key(**secret))
        .map(|secret| secret.to_string())
        .collect();

    if !unread.is_empty() {
        let old = status.retiring.iter().map(|old| (&old.digest, &old.usage));
        let all = old.chain(status.current.iter().map(|key| (&key.digest, &key.usage)));
        let all = all.map(|(digest, usage)| (&**digest, &*usage.probes)).chain(unfinished_keys(snapshot));
        let probes = all.map(|(digest, probes)| (digest.into(), probes.into())).collect();
        return ask(snapshot, Action::SearchSecrets(Search { secrets: unread, probes }));
    }
    let copies: Vec<_> = secrets.into_iter().flat_map(|secret| copies_in(snapshot, key, secret)).collect();
    if copies == usage.copies {
        return Ok(());
    }
    update_status(snapshot, |status| status.set_usage(key.position, Usage { copies, ..usage.clone() }))
}

/// Returns the copies of the key that this Secret has or had. The Secret must have been searched in this reconcile.
fn copies_in(snapshot: &Snapshot, key: &KnownKey, secret: &str) -> Vec<SecretCopy> {
    let status = snapshot.status();
    let is_own = secret == snapshot.object.secret_name();
    let found = snapshot.findings.searched[secret].as_ref();
    let entries_with = |digest: &str| found.and_then(|found| found.entries.get(digest)).into_iter().flatten();
    let unfinished = unfinished_keys(snapshot).filter(|_| key.position == Position::Current);
    // The object's own Secret is meant to have the current key, so none of its entries is a copy of that key.
    let has_it: BTreeSet<_> = (key.digest.into_iter().chain(unfinished.map(|(digest, _)| digest)))
        .flat_map(entries_with)
        .filter(|_| !is_own || key.position != Position::Current)
        .collect();

    let mut copies: Vec<_> = status
        .usage(key.position)
        .copies
        .iter()
        .filter(|copy| copy.secret == secret && (found.is_none() || !copy.optional))
        .cloned()
        .collect();
    let mut new: Vec<_> =
        has_it.iter().copied().filter(|entry| copies.iter().all(|copy| copy.entry != **entry)).collect();
    if !is_own {
        // A Pod that reads any entry of another Secret counts as a holder, so one entry is recorded for the whole
        // Secret. A Secret that has a later key is assumed to have had this key before.
        let later = later_keys(snapshot, key.position).flat_map(entries_with);
        new = new.into_iter().chain(later).take(usize::from(copies.is_empty())).collect();
    }
    copies.extend(new.into_iter().map(|entry| SecretCopy {
        secret: secret.into(),
        entry: entry.clone(),
        ..SecretCopy::default()
    }));

    // A missing Secret may have been a copy, unless it belongs to a key object. That object is about to repair it.
    let is_lost = found.is_none() && !is_own && !snapshot.claims.on_secret(snapshot.object, secret);

    if is_lost && copies.is_empty() {
        copies.extend(lost_copy(snapshot, secret));
    }
    for copy in &mut copies {
        // The condition's message names the recorded entry, so record an entry that still has the key.
        if let Some(entry) = has_it.first().filter(|_| !is_own && !has_it.contains(&copy.entry)) {
            copy.entry.clone_from(entry);
        }
        let has_lost_it = if is_own { !has_it.contains(&copy.entry) } else { has_it.is_empty() };
        let lost_at =
            || copy.switched_at.or(found.and_then(|found| found.changed)).unwrap_or(snapshot.server_now());
        copy.switched_at = has_lost_it.then(lost_at);
        copy.absent = found.is_none();
        copy.frozen |=
            !is_own && found.is_none_or(|found| found.immutable || breaks_a_mount(snapshot, secret, found));
    }
    copies
}

/// Returns the digest and probes of each key of an unfinished create, if the object is being deleted. A leader may have
/// written such a key to the Secret and stopped before it updated the status. Its copies count as copies of the current
/// key, because the deletion revokes both keys together.
fn unfinished_keys<'a>(snapshot: &Snapshot<'a>) -> impl Iterator<Item = (&'a str, &'a [String])> {
    let intents = snapshot.object.status.intents().filter(|_| snapshot.object.deleting());
    intents.filter_map(|(_, intent)| Some((intent.digest.as_deref()?, &*intent.probes)))
}

/// Returns the Pods that use this Secret, among the Pods that this reconcile has listed.
fn readers<'a>(snapshot: &Snapshot<'a>, secret: &'a str) -> impl Iterator<Item = &'a Pod> {
    let pods = snapshot.pods().into_iter().flat_map(|pods| pods.values());
    pods.map(|pod| &**pod).filter(move |pod| pod.uses_secret(secret))
}

/// Whether a Pod's required mount names an entry that the Secret lacks. The kubelet stops updating such a mount.
fn breaks_a_mount(snapshot: &Snapshot, secret: &str, found: &Searched) -> bool {
    let mounts = readers(snapshot, secret)
        .flat_map(|pod| pod.reads_of(secret))
        .filter(|read| read.way == Way::Mount && read.is_required);
    mounts.flat_map(|read| read.named_entries()).any(|entry| !found.names.contains(entry))
}

/// Returns a copy that stands for a Secret which does not exist, if Pods may have read the key from that Secret before
/// it was deleted.
fn lost_copy(snapshot: &Snapshot, secret: &str) -> Option<SecretCopy> {
    let has_existed = readers(snapshot, secret).any(|pod| pod.reads_of(secret).any(|read| read.has_existed));
    // An uninstall can delete a copy, its Pods and the key object together. A deletion has no overlap to protect those
    // Pods, so it waits for the terminating Pods even if nothing shows that the Secret ever existed.
    let is_draining = snapshot.object.deleting()
        && readers(snapshot, secret).any(|pod| pod.deletion_timestamp.is_some() && !pod.pending);
    (has_existed || is_draining).then(|| SecretCopy {
        secret: secret.into(),
        optional: !has_existed,
        ..SecretCopy::default()
    })
}

/// Returns the digests of the keys that are newer than the key at this position.
fn later_keys<'a>(snapshot: &Snapshot<'a>, position: Position) -> impl Iterator<Item = &'a str> {
    let status = snapshot.status();
    let all =
        status.retiring.iter().map(|old| &*old.digest).chain(status.current.iter().map(|key| &*key.digest));
    all.skip(if let Position::Retiring(index) = position { index + 1 } else { usize::MAX })
}
