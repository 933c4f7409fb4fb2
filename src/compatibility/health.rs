//! The released form of `rules::trust`.

use std::collections::BTreeSet;

use jiff::SignedDuration;

use crate::{
    api::account::{AccountStatus, ApiKeyAccount},
    lifecycle::{
        model::{listing::Listing, object::KeyObject, problem::Problem},
        rules::trust,
    },
    vendor::KeyIdentity,
};

pub struct Evidence<'a> {
    pub listing: &'a Listing,
    pub workspace: Option<String>,
    pub link: &'a str,
    pub confirm: Option<String>,
    pub partial: bool,
}

pub fn assess<'a>(
    status: &mut AccountStatus,
    written_off: &mut BTreeSet<String>,
    evidence: Evidence,
    objects: impl Iterator<Item = &'a KeyObject>,
) {
    let Evidence { listing, workspace, link, confirm, partial } = evidence;
    let delay = SignedDuration::ZERO;
    let evidence = trust::Evidence { listing, workspace, credential_digest: link, confirm, partial, delay };
    let mut identities = written_off.iter().cloned().map(KeyIdentity).collect();
    trust::assess(status, &mut identities, evidence, objects.map(|object| (object, Some(listing))));
    written_off.extend(identities.into_iter().map(|identity| identity.0));
}

pub fn hold(account: &ApiKeyAccount) -> Option<Problem> {
    trust::stall(account.status.as_ref()?)
}

pub fn distrust(account: &ApiKeyAccount) -> Option<Problem> {
    trust::distrust(account.status.as_ref()?)
}
