//! Brings what earlier releases have stored to today's form, so that other modules need not know the older forms.
//!
//! Each field that a later release added is optional, so an older status or record still parses. The missing fields are
//! filled in here and not during parsing, because their values come from the signed record and the spec, which the
//! parser cannot see.

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyStatus},
    },
    lifecycle::{
        create::fingerprint,
        model::{listing::Listing, snapshot::Snapshot},
        shared::{
            lookup::locate,
            outcome::{Check, Outcome, Requeue, blocked, update_status},
            require,
        },
    },
};

/// Fills in two fields that earlier releases did not store. A key gets this object as its `madeFor` if the Secret's
/// signed record lists the key. The current key gets its `permissions` from the spec, if the spec still asks for that
/// key.
pub fn migrate(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let is_signed = |digest: &str| {
        snapshot.record().is_some_and(|record| record.keys().any(|key| key.digest == Some(digest)))
    };
    let lacks_owner = status
        .keys()
        .any(|key| key.was_in_secret() && key.made_for.is_none() && key.digest.is_some_and(is_signed));
    let unknown = status.unrevoked().filter(|key| key.permissions.is_none());
    let permissions = unknown.and_then(|key| fingerprint::permissions(snapshot, &key.fingerprint));
    if !lacks_owner && permissions.is_none() {
        return Ok(());
    }
    update_status(snapshot, |status| {
        let current = status.current.iter_mut().map(|key| (&key.digest, &mut key.made_for));
        for (digest, made_for) in
            status.retiring.iter_mut().map(|old| (&old.digest, &mut old.made_for)).chain(current)
        {
            if is_signed(digest) {
                made_for.get_or_insert_with(|| snapshot.object.as_owner());
            }
        }
        if let Some(key) = status.current.as_mut().filter(|_| permissions.is_some()) {
            key.permissions = permissions;
        }
    })
}

/// Whether a reconcile that has become idle should store this status. An upgrade should write each object's status only
/// once. So while the status still has an earlier release's conditions, as it does until the first listing arrives,
/// changes are not stored. The reconcile that renews the conditions makes the same changes again, and stores them.
pub fn may_store(status: &KeyStatus) -> bool {
    status.wording.is_some() || status.conditions.is_empty()
}

/// Whether the key is in this object's Kafka cluster, for a record from a release that did not store a key's scope. A
/// matching fingerprint proves that, because the fingerprint covers the cluster. Otherwise a listing of the cluster
/// must show the key.
pub fn find_out_if_in_this_scope(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &CurrentKey,
) -> Outcome<bool> {
    if key.fingerprint == fingerprint::fingerprint(snapshot.object, snapshot.account()?.spec) {
        return Ok(true);
    }
    let listing = require::listing(snapshot, requeue, snapshot.memory.seen.object_at)?;
    Ok(locate(snapshot, listing, &key.known()).listed().is_some())
}

/// Blocks the replacement of an adopted key if the new key could do more than the adopted one. Earlier releases adopted
/// keys under a spec that is wider than the key. A rotation would then add permissions that nobody meant to ask for, so
/// it waits until someone changes the spec.
pub fn check_replacement_is_not_wider(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> Check {
    let is_adopted_as_is = |key: &&CurrentKey| key.attempt.is_none() && key.fingerprint == intent.fingerprint;
    let Some(key) = snapshot.status().current.as_ref().filter(is_adopted_as_is) else { return Ok(()) };
    let listed = locate(snapshot, listing, &key.known()).listed();
    listed
        .and_then(|listed| fingerprint::widening(snapshot.object, &listed))
        .map_or(Ok(()), |why| blocked(Reason::InvalidSpec, why))
}
