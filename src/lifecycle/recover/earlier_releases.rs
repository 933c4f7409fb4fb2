//! Brings what earlier releases have stored to today's form. No other module knows of an older form.
//!
//! Each field that a later release added is optional, so an older status or record opens as it is. What those fields would say
//! is filled in here, from the signed record and the spec, which are not at hand while a status is being parsed.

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

/// Records whose each key is, if the Secret's record shows that, and what the current key may do, if the spec still tells.
pub fn migrate(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let is_signed = |digest: &str| {
        snapshot.record().is_some_and(|record| record.keys().any(|key| key.digest == Some(digest)))
    };
    let lacks_owner = status
        .keys()
        .any(|key| key.was_delivered() && key.made_for.is_none() && key.digest.is_some_and(is_signed));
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

/// Whether a pass that has come to rest should store this status. An upgrade may write each status once. While an object
/// waits for its first listing it still has an earlier release's conditions, so what was noted is dropped, and the pass that
/// renews the conditions notes it again.
pub fn may_store(status: &KeyStatus) -> bool {
    status.wording.is_some() || status.conditions.is_empty()
}

/// Whether a record that does not say in which cluster its key was made belongs to this object's cluster. The request names
/// the cluster, and a listing can show the key.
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

/// Earlier releases adopted keys under a spec that is wider than they are. The replacement of such a key would get more
/// permissions without anyone having asked for them, so it waits for a change of the spec.
pub fn no_wider(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> Check {
    let is_adopted_as_is = |key: &&CurrentKey| key.attempt.is_none() && key.fingerprint == intent.fingerprint;
    let Some(key) = snapshot.status().current.as_ref().filter(is_adopted_as_is) else { return Ok(()) };
    let listed = locate(snapshot, listing, &key.known()).listed();
    listed
        .and_then(|listed| fingerprint::widening(snapshot.object, &listed))
        .map_or(Ok(()), |why| blocked(Reason::InvalidSpec, why))
}
