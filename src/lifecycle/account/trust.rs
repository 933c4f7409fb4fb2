//! Decides whether an account's listings can be believed.
//!
//! A credential for the wrong workspace, or one that sees only some keys, makes the others look gone and their revocations look
//! done. So the account is put on hold, and nothing is created or revoked, until the keys are back or an administrator confirms
//! that they are gone.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::{
    api::{
        CONFIRM_MISSING,
        account::{AccountSpec, AccountStatus},
        reason::Reason,
        status::{KeyState, KnownKey, Position},
    },
    lifecycle::model::{
        listing::Listing,
        object::{KeyObject, ObjectId},
        problem::Problem,
    },
    timing::LISTING_LAG,
    vendors::{KeyIdentity, Listed, listing_delay},
};

/// How many missing keys the account's status names.
const MOST_NAMED: usize = 10;
/// After this many creates in a row whose keys were never listed, the fault is taken to be the vendor's.
const UNLISTED_IN_A_ROW: usize = 3;

/// What a listing showed, and with which credential.
pub struct Observation<'a> {
    pub account: &'a AccountSpec,
    /// The listing of the account's own API keys.
    pub listing: &'a Listing,
    pub workspace: Option<String>,
    pub credential_digest: &'a str,
    /// The value of the confirm-missing annotation when the listing started.
    pub confirm: Option<String>,
    /// A namespace cannot be read, so the account may have keys that are not among the objects.
    pub partial: bool,
    /// The object whose key the account signs in with. When someone has revoked that key, the seed must be accepted without it.
    pub managed: Option<ObjectId>,
}

/// What one assessment passes on to the next.
#[derive(Default)]
pub struct Trust {
    /// The keys that an administrator has confirmed as gone.
    pub written_off: BTreeSet<KeyIdentity>,
    /// The keys that a credential has listed while it waits to be accepted. If one of them goes, that is no fault of the
    /// credential.
    pub shown: BTreeSet<KeyIdentity>,
}

/// The keys of an object that have been in its Secret and that are taken to be valid. A credential must list them all.
pub fn live_keys(object: &KeyObject, now: Timestamp) -> impl Iterator<Item = KnownKey<'_>> {
    let status = &object.status;
    let is_live = move |key: &KnownKey| match (status.old_key(key.position), &status.current) {
        (Some(old), _) => old.why_dead(now).is_none(),
        (None, Some(current)) if key.position == Position::Current => {
            current.state != KeyState::Missing && current.expires_at.is_none_or(|expiry| now < expiry)
        }
        _ => false,
    };
    status.keys().filter(move |key| is_live(key) && object.may_own(key.made_for))
}

/// How the listings compare with the objects' live keys.
#[derive(Default)]
struct Tally {
    present: usize,
    missing: Vec<(KeyIdentity, String)>,
    /// The missing keys that only a restored record tells of.
    restored: Vec<(KeyIdentity, String)>,
    /// Some key is too new to be listed, or its cluster has not been listed yet.
    is_incomplete: bool,
    /// A key is missing from the listing of the account's own API keys.
    lacks_api_key: bool,
}

/// Puts the account on hold, or ends its hold. Each object comes with the listing that should have its keys, if there is one.
pub fn assess(
    status: &mut AccountStatus,
    trust: &mut Trust,
    observation: Observation,
    objects: &[(&KeyObject, Option<&Listing>)],
) {
    let is_new =
        status.credential_digest.as_ref().is_some_and(|digest| digest != observation.credential_digest);
    let is_on_hold = hold_on_revocations(status).is_some();
    let Tally { present, mut missing, restored, is_incomplete, lacks_api_key } =
        tally(status, trust, &observation, objects, is_new);
    // A tenant can bring back the records of any number of revoked keys. They cast no doubt on a credential that shows others.
    missing.extend(restored.into_iter().filter(|_| present == 0));
    let Observation { listing, workspace, credential_digest, confirm, partial, .. } = observation;
    // A value that came with the account, as in a restore, confirms nothing.
    let confirmed = confirm.is_some() && confirm != status.last_confirm_missing && status.hold.is_some();
    status.last_confirm_missing = confirm.or(status.last_confirm_missing.take());
    let in_use = partial
        || objects.iter().any(|(object, _)| {
            object.status.keys().next().is_some() || object.status.intents().next().is_some()
        });
    let has_moved =
        in_use && workspace.is_some() && status.workspace.is_some() && workspace != status.workspace;
    let lacks_most = missing.len() > present && (missing.len() >= 3 || is_on_hold);
    status.hold = match () {
        _ if confirmed => None,
        _ if has_moved => Some(Reason::WorkspaceChanged),
        _ if lacks_most || is_new && !missing.is_empty() => Some(Reason::KeysMissing),
        _ if is_on_hold && is_incomplete => status.hold,
        _ if listing.empty && lacks_api_key && !missing.is_empty() => Some(Reason::EmptyListing),
        _ => None,
    };
    let named = missing.iter().filter(|_| status.hold == Some(Reason::KeysMissing)).take(MOST_NAMED);
    status.missing_keys = named.map(|(_, name)| name.clone()).collect();
    if confirmed {
        trust.written_off.extend(missing.into_iter().map(|(identity, _)| identity));
    }
    // While some keys are out of sight, a new credential is not accepted, and is judged again when they are back.
    if status.hold.is_none() && (confirmed || !(is_new && (partial || is_incomplete))) {
        status.workspace = workspace.or(status.workspace.take().filter(|_| !is_new));
        status.credential_digest = Some(credential_digest.into());
        trust.shown.clear();
    }
}

fn tally(
    status: &AccountStatus,
    trust: &mut Trust,
    observation: &Observation,
    objects: &[(&KeyObject, Option<&Listing>)],
    is_new: bool,
) -> Tally {
    let is_on_hold = hold_on_revocations(status).is_some();
    let is_same_workspace = observation.workspace.is_some() && observation.workspace == status.workspace;
    let mut tally = Tally::default();
    for (object, listing) in objects {
        // Under a credential that is accepted, only current keys count, and the operator may just have revoked that of an
        // object which is ending.
        let is_ending = object.deleting() || object.has_ended(observation.listing.ended);
        let counts = |key: &KnownKey| match is_new {
            true => observation.managed.as_ref() != Some(&object.id),
            false => key.position == Position::Current && (is_on_hold || !is_ending),
        };
        for key in live_keys(object, observation.listing.ended).filter(counts) {
            let Some(listing) = listing else {
                tally.is_incomplete = true;
                continue;
            };
            let identity = || object.identity_of(&key);
            if listing.find(observation.account, key.id, key.name).is_some()
                || listing.with_name(key.name).any(|listed| is_proved(&key, &listed))
            {
                tally.present += 1;
                trust.shown.extend(is_new.then(identity));
                continue;
            }
            // A cluster that is gone casts no doubt on a credential that is known to be for the right workspace.
            let is_explained = listing.scope_gone && (!is_new || is_same_workspace)
                || listing.has_forgotten(key.id)
                || trust.written_off.contains(&identity())
                || trust.shown.contains(&identity());
            let due = key.made_by + listing_delay(observation.account);
            // One listing is enough to doubt a credential that is new or on hold, but not one that has been right so far.
            let is_absent = listing.covers(due)
                && (is_new || is_on_hold || listing.confirms_absence(key.id, due + LISTING_LAG));
            if !is_explained && !is_absent {
                tally.is_incomplete = true;
            } else if !is_explained {
                let is_restored =
                    object.status.current.as_ref().is_some_and(|key| key.state == KeyState::Restored);
                if is_restored { &mut tally.restored } else { &mut tally.missing }
                    .push((identity(), key.name.into()));
                tally.lacks_api_key |= object.spec.scope().is_none();
            }
        }
    }
    tally
}

/// Whether this is the key, although a reply has given it another id that its object has yet to correct.
fn is_proved(key: &KnownKey, listed: &Listed) -> bool {
    let digest = listed.value.as_ref().map(|value| value.digest());
    digest.is_some() && digest.as_deref() == key.digest
        || listed.public.is_some() && listed.public.as_deref() == key.reference
}

/// Whether several creates in a row were accepted and gave no key that the vendor lists. It follows from the objects' statuses
/// alone, so a new leader finds the same.
pub fn loses_new_keys(objects: &[(&KeyObject, Option<&Listing>)]) -> bool {
    let refusals = objects.iter().filter_map(|(object, _)| object.status.refusal.as_ref());
    let unlisted: Vec<_> = refusals.filter(|refusal| refusal.reason == Reason::NewKeyUnlisted).collect();
    if unlisted.is_empty() {
        return false;
    }
    let listed = objects.iter().flat_map(|(object, listing)| {
        object
            .status
            .keys()
            .filter(move |key| listing.is_some_and(|listing| listing.with_name(key.name).next().is_some()))
    });
    let newest = listed.filter_map(|key| key.created).max();
    let since_then = unlisted.iter().filter(|refusal| Some(refusal.at) > newest);
    since_then.map(|refusal| usize::from(refusal.repeats) + 1).sum::<usize>() >= UNLISTED_IN_A_ROW
}

/// Why no key may be created.
pub fn hold_on_creates(status: &AccountStatus) -> Option<Problem> {
    let reason = status.hold?;
    let cause = match reason {
        Reason::WorkspaceChanged => "the credential belongs to another workspace than the keys",
        Reason::EmptyListing => "the vendor lists no keys at all",
        _ => "the credential does not list keys that objects have",
    };
    let message = format!(
        "{cause}; put back the right credential, or if the keys are really gone give the account's annotation \
         {CONFIRM_MISSING} a new value"
    );
    Some(Problem::new(reason, message))
}

/// Why no key may be revoked either. An empty listing alone casts no doubt on the credential.
pub fn hold_on_revocations(status: &AccountStatus) -> Option<Problem> {
    hold_on_creates(status).filter(|hold| hold.reason != Reason::EmptyListing)
}
