//! Whether an account's listing can be believed.
//!
//! A credential for the wrong workspace makes every key look gone and every revocation look done.

use std::collections::BTreeSet;

use jiff::SignedDuration;

use crate::{
    api::{CONFIRM_MISSING, account::AccountStatus, reason::Reason, status::KeyState},
    lifecycle::model::{listing::Listing, object::KeyObject, problem::Problem},
    vendor::KeyIdentity,
};

/// What a listing showed, and with which credential.
pub struct Evidence<'a> {
    pub listing: &'a Listing,
    pub workspace: Option<String>,
    pub credential_digest: &'a str,
    /// The value of the confirm-missing annotation when the listing started.
    pub confirm: Option<String>,
    /// A namespace cannot be read, so the account may have keys that are not among the objects.
    pub partial: bool,
    /// How much later than usual a new key may be listed.
    pub delay: SignedDuration,
}

/// Stalls the account, or ends its stall. Each object comes with the listing of its part, if there is one yet.
/// `written_off` keeps the keys that an administrator has confirmed as gone.
pub fn assess<'a, 'b>(
    status: &mut AccountStatus,
    written_off: &mut BTreeSet<KeyIdentity>,
    evidence: Evidence,
    objects: impl Iterator<Item = (&'a KeyObject, Option<&'b Listing>)>,
) {
    let Evidence { listing: whole, workspace, credential_digest, confirm, partial, delay } = evidence;
    let same_workspace = workspace.is_some() && workspace == status.workspace;
    let reconnected = status.credential_digest.as_ref().is_some_and(|digest| digest != credential_digest);
    let distrusted = distrust(status).is_some();
    let mut in_use = partial;
    let mut present = 0;
    let mut absent = Vec::new();
    let mut unlisted = false;
    let mut expected_in_whole = false;
    for (object, listing) in objects {
        in_use |= object.status.keys().next().is_some() || object.status.intents().next().is_some();
        let key = object.status.unrevoked().filter(|key| key.state != KeyState::Missing);
        unlisted |= key.is_some() && listing.is_none();
        // A cluster that is gone casts no doubt on a credential that is known to be right.
        let Some(listing) = listing.filter(|listing| !listing.part_gone || reconnected && !same_workspace)
        else {
            continue;
        };
        let Some(key) = key.filter(|key| reconnected || listing.covers(key.created_at + delay)) else {
            continue;
        };
        let past = |expiry: Option<_>| expiry.is_some_and(|expiry| expiry <= listing.ended);
        // The operator itself may have just revoked such a key, unless the account has been stalled.
        let ending = (object.deleting() || object.has_ended(listing.ended)) && !reconnected && !distrusted;
        let identity = || object.identity(&key.id, &key.name);
        if ending || past(key.expires_at) || !written_off.is_empty() && written_off.contains(&identity()) {
            continue;
        }
        expected_in_whole |= object.spec.part().is_none();
        match listing.find(object.id.kind, &key.id, &key.name) {
            Some(_) => present += 1,
            None => absent.push((key.state, identity())),
        }
    }
    // A tenant can bring back the records of any number of revoked keys. They cast no doubt on a
    // credential that shows other keys.
    absent.retain(|(state, _)| *state == KeyState::Live || reconnected || present == 0);
    let missing: Vec<_> = absent.into_iter().map(|(_, identity)| identity).collect();
    let expected = present + missing.len();

    // A value that came with the account, as in a restore, confirms nothing.
    let confirmed = confirm.is_some() && confirm != status.last_confirm_missing && status.hold.is_some();
    status.last_confirm_missing = confirm.or(status.last_confirm_missing.take());
    let moved = in_use && workspace.is_some() && status.workspace.is_some() && workspace != status.workspace;
    let most = missing.len() * 2 > expected
        && (missing.len() >= 3 || distrusted || reconnected && missing.len() == expected);
    status.hold = match () {
        _ if confirmed => None,
        _ if moved => Some(Reason::WorkspaceChanged),
        _ if most => Some(Reason::KeysMissing),
        _ if distrusted && unlisted => status.hold,
        _ if whole.empty && expected_in_whole && expected > 0 => Some(Reason::EmptyListing),
        _ => None,
    };
    if confirmed {
        written_off.extend(missing);
    }
    // With keys out of sight, a new credential is judged again when they are back.
    if status.hold.is_none() && (confirmed || !((partial || unlisted) && reconnected)) {
        status.workspace = workspace.or(status.workspace.take().filter(|_| !reconnected));
        status.credential_digest = Some(credential_digest.into());
    }
}

/// Why nothing may be minted.
pub fn stall(status: &AccountStatus) -> Option<Problem> {
    let reason = status.hold?;
    let cause = match reason {
        Reason::WorkspaceChanged => "the credential belongs to another workspace than the keys",
        Reason::EmptyListing => "the vendor lists no keys at all",
        _ => "most of its keys are missing at the vendor",
    };
    let message = format!(
        "{cause}; put back the right credential, or if the keys are really gone give the account's annotation \
         {CONFIRM_MISSING} a new value"
    );
    Some(Problem::new(reason, message))
}

/// Why nothing may be revoked either. An empty listing alone casts no doubt on the credential.
pub fn distrust(status: &AccountStatus) -> Option<Problem> {
    stall(status).filter(|stall| stall.reason != Reason::EmptyListing)
}
