//! Decides whether an account's listings can be trusted.
//!
//! A credential for the wrong workspace, or one that sees only some keys, makes the other keys look gone and their
//! revocations look done. So the account is put on hold, and nothing is created or revoked, until the keys are listed
//! again or an administrator confirms that they are gone.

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
/// After this many creates in a row whose keys never appeared in a listing, the vendor is taken to be losing new keys.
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
    /// The operator cannot read some of the key objects, so the account may have keys that this assessment does not
    /// see.
    pub partial: bool,
    /// The account's `managedCredential`. A new credential need not list this object's keys. Otherwise, after someone
    /// had revoked the managed key, the fallback to the seed would put the account on hold.
    pub managed: Option<ObjectId>,
}

/// What the engine remembers about an account from one call of [`assess`] to the next.
#[derive(Default)]
pub struct Trust {
    /// The keys that an administrator has confirmed as gone.
    pub confirmed_gone: BTreeSet<KeyIdentity>,
    /// The keys that a new credential has listed while it waits to be accepted. The credential has shown that it can
    /// see these keys, so it is not doubted if one of them disappears later.
    pub shown: BTreeSet<KeyIdentity>,
}

/// Returns the object's keys that have been in its Secret and are taken to be valid. The right credential lists them
/// all.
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
    /// The missing keys of objects whose current key came from a restored record and has not been listed since.
    restored: Vec<(KeyIdentity, String)>,
    /// Some key cannot be judged yet: the key is too new to be listed, its absence awaits a second listing, or its
    /// Kafka cluster has not been listed.
    is_incomplete: bool,
    /// A key is missing from the listing of the account's own API keys.
    lacks_api_key: bool,
}

/// Puts the account on hold or ends its hold, and records a credential that is accepted in the status. Each object
/// comes with the listing that should have its keys, if there is one.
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
    // A team can restore the records of any number of keys that were revoked long ago, and must not be able to put the
    // whole account on hold that way. So restored keys count as missing only if the credential lists no object's key.
    missing.extend(restored.into_iter().filter(|_| present == 0));
    let Observation { listing, workspace, credential_digest, confirm, partial, .. } = observation;
    // A new value of the confirm-missing annotation counts only if the account is already on hold. Otherwise a value
    // that came with a restored account would confirm a loss that nobody has looked at.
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
        trust.confirmed_gone.extend(missing.into_iter().map(|(identity, _)| identity));
    }
    // A new credential is not accepted while some objects cannot be read or some keys cannot be judged, because it
    // might lack just those keys. It stays new, and the next assessment judges it again.
    if status.hold.is_none() && (confirmed || !(is_new && (partial || is_incomplete))) {
        status.workspace = workspace.or(status.workspace.take().filter(|_| !is_new));
        status.credential_digest = Some(credential_digest.into());
        trust.shown.clear();
    }
}

/// Counts the objects' live keys that the listings show and lack. `is_new` says that the credential differs from the
/// last one that was accepted.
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
        // A new credential must list all live keys, except those of the managed credential. With an accepted credential
        // only current keys count. Unless the account is on hold, the key of an object that is being deleted or has
        // ended is skipped too, because the operator may just have revoked it.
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
            // Some absences are no reason to doubt the credential: the key's Kafka cluster is gone and the credential
            // is known to be for the right workspace, the operator has revoked the key, an administrator has confirmed
            // that the key is gone, or this credential has listed the key before.
            let is_explained = listing.scope_gone && (!is_new || is_same_workspace)
                || listing.was_revoked(key.id)
                || trust.confirmed_gone.contains(&identity())
                || trust.shown.contains(&identity());
            let due = key.created_no_later_than + listing_delay(observation.account);
            // A single listing can be incomplete, so an accepted credential is doubted only when two listings lack the
            // key. One listing is enough if the credential is new or the account is already on hold.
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

/// Whether the listed key's value or public half proves it to be this key. That finds a key to which the vendor's reply
/// gave a wrong id, before its object has corrected the id.
fn is_proved(key: &KnownKey, listed: &Listed) -> bool {
    let digest = listed.value.as_ref().map(|value| value.digest());
    digest.is_some() && digest.as_deref() == key.digest
        || listed.public.is_some() && listed.public.as_deref() == key.reference
}

/// Whether the vendor has accepted several creates in a row without ever listing their keys. The answer is computed
/// from the objects' statuses and the listings, and not from memory, so a new leader reaches the same answer.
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

/// Returns the problem that stops all creates, if the account is on hold.
pub fn hold_on_creates(status: &AccountStatus) -> Option<Problem> {
    let reason = status.hold?;
    let cause = match reason {
        Reason::WorkspaceChanged => "the credential belongs to another workspace than the keys",
        Reason::EmptyListing => "the vendor lists no keys at all",
        _ => {
            "some keys that this account's objects manage are missing from the list of keys that the vendor shows \
              to the credential"
        }
    };
    let message = format!(
        "{cause}; put back the right credential, or, if the keys are really gone, set the account's annotation \
         {CONFIRM_MISSING} to a new value"
    );
    Some(Problem::new(reason, message))
}

/// Returns the problem that stops all revocations, if there is one. A hold for an empty listing stops only creates,
/// because an empty listing alone does not suggest a wrong credential.
pub fn hold_on_revocations(status: &AccountStatus) -> Option<Problem> {
    hold_on_creates(status).filter(|hold| hold.reason != Reason::EmptyListing)
}
