//! Finds the copies of a key in its namespace, and notes when each of them loses the key.
//!
//! Flagger and other operators copy a Secret, and an adopted Secret can have its key inside a second entry. The Pods that
//! read such a copy hold the key too. The search comes after the switch, so that a copy which is made at the last moment is
//! found. A copy that has followed the switch by then is known by the later key in it. A Secret that has been deleted under its
//! Pods, as by `helm uninstall`, cannot be searched, and so counts as a copy.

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
    timing::CLUSTER_CLOCK,
};

/// How long a search waits for other keys of the namespace to finish their rotations, so that they can share its reads.
const SHARING: SignedDuration = SignedDuration::from_mins(1);

/// Makes the first search for the key's copies, and afterwards keeps what is known of them up to date.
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
        return if usage.copies.is_empty() { Ok(()) } else { search(snapshot, key, BTreeSet::new()) };
    }
    let named = named_by_pods(snapshot, requeue, Timestamp::MIN)?;
    let is_urgent =
        snapshot.status().old_key(key.position).is_none_or(|old| old.why_dead(snapshot.now).is_some());
    let needs_reads = named.iter().any(|secret| !snapshot.claims.on_secret(snapshot.object, secret));
    if needs_reads && !is_urgent && snapshot.now < waiting_since + SHARING && (snapshot.others_are_rotating)()
    {
        requeue.follow_pods(waiting_since);
        return Ok(());
    }
    search(snapshot, key, named)?;
    update_status(snapshot, |status| {
        status.set_usage(key.position, Usage { searched: true, ..usage.clone() })
    })
}

/// Passes if the status has every copy that a Pod reads. A Secret that no Pod named at the switch may have got one since.
pub fn search_before_revoking(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome {
    let searched_up_to = snapshot
        .status()
        .old_key(key.position)
        .filter(|old| old.usage.searched)
        .map(|old| old.switch() - CLUSTER_CLOCK);
    search(snapshot, key, named_by_pods(snapshot, requeue, searched_up_to.unwrap_or(Timestamp::MIN))?)
}

/// The Secrets that Pods name which were created at or after this time.
fn named_by_pods<'a>(
    snapshot: &Snapshot<'a>,
    requeue: &mut Requeue,
    since: Timestamp,
) -> Outcome<BTreeSet<&'a str>> {
    let pods = require::pods(snapshot, requeue)?.values().filter(|pod| pod.created >= since);
    Ok(pods.flat_map(|pod| &pod.reads).map(|read| &*read.secret).collect())
}

/// Passes once the status agrees with what is in these Secrets, in the object's own, and in the copies that are known.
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
        let probes = all.map(|(digest, usage)| (digest.clone(), usage.probes.clone())).collect();
        return ask(snapshot, Action::SearchSecrets(Search { secrets: unread, probes }));
    }
    let copies: Vec<_> = secrets.into_iter().flat_map(|secret| copies_in(snapshot, key, secret)).collect();
    if copies == usage.copies {
        return Ok(());
    }
    update_status(snapshot, |status| status.set_usage(key.position, Usage { copies, ..usage.clone() }))
}

/// The copies of the key that this Secret has or had, now that it has been searched.
fn copies_in(snapshot: &Snapshot, key: &KnownKey, secret: &str) -> Vec<SecretCopy> {
    let status = snapshot.status();
    let is_own = secret == snapshot.object.secret_name();
    let found = snapshot.findings.searched[secret].as_ref();
    let entries_with = |digest: &str| found.and_then(|found| found.entries.get(digest)).into_iter().flatten();
    // The current key is where it belongs in its own Secret.
    let has_it: BTreeSet<_> = entries_with(key.digest.unwrap_or_default())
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
        // All entries of another Secret count alike, so one stands for them.
        let later = later_keys(snapshot, key.position).flat_map(entries_with);
        new = new.into_iter().chain(later).take(usize::from(copies.is_empty())).collect();
    }
    copies.extend(new.into_iter().map(|entry| SecretCopy {
        secret: secret.into(),
        entry: entry.clone(),
        ..SecretCopy::default()
    }));

    // A key object's own Secret is about to be repaired, and was no copy.
    let is_lost = found.is_none() && !is_own && !snapshot.claims.on_secret(snapshot.object, secret);

    if is_lost && copies.is_empty() {
        copies.extend(lost_copy(snapshot, secret));
    }
    for copy in &mut copies {
        // The message names this entry, so it must be one that still has the key.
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

/// The Pods that name this Secret, among those that the pass has listed.
fn readers<'a>(snapshot: &Snapshot<'a>, secret: &'a str) -> impl Iterator<Item = &'a Pod> {
    let pods = snapshot.pods().into_iter().flat_map(|pods| pods.values());
    pods.map(|pod| &**pod).filter(move |pod| pod.uses_secret(secret))
}

/// The kubelet stops updating a mount that names an entry which the Secret lacks.
fn breaks_a_mount(snapshot: &Snapshot, secret: &str, found: &Searched) -> bool {
    let mounts = readers(snapshot, secret)
        .flat_map(|pod| pod.reads_of(secret))
        .filter(|read| read.way == Way::Mount && read.is_required);
    mounts.flat_map(|read| read.named_entries()).any(|entry| !found.names.contains(entry))
}

/// What a Secret that does not exist can have been to the Pods that name it.
fn lost_copy(snapshot: &Snapshot, secret: &str) -> Option<SecretCopy> {
    let has_existed = readers(snapshot, secret).any(|pod| pod.reads_of(secret).any(|read| read.has_existed));
    // A deletion has no overlap, so it must wait for the Pods that the same uninstall has left draining.
    let is_draining = snapshot.object.deleting()
        && readers(snapshot, secret).any(|pod| pod.deleted_by.is_some() && !pod.pending);
    (has_existed || is_draining).then(|| SecretCopy {
        secret: secret.into(),
        optional: !has_existed,
        ..SecretCopy::default()
    })
}

/// The digests of the keys that have followed the one in this place.
fn later_keys<'a>(snapshot: &Snapshot<'a>, position: Position) -> impl Iterator<Item = &'a str> {
    let status = snapshot.status();
    let all =
        status.retiring.iter().map(|old| &*old.digest).chain(status.current.iter().map(|key| &*key.digest));
    all.skip(if let Position::Retiring(index) = position { index + 1 } else { usize::MAX })
}
