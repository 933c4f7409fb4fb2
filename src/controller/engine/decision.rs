//! Makes one decision of a pass: brings what is known up to date, hands `decide` a snapshot of it, and publishes what
//! the decision claims.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    pass::Pass,
    sign_in,
    state::{SecretSlot, State, secret_id},
};
use crate::lifecycle::{
    chores::decide,
    model::{
        action::{Action, Awaited, Rest},
        object::KeyObject,
        replacement::Replacements,
        snapshot::{Sealed, Snapshot},
    },
    rules::admission,
};

/// `None` ends the pass, because its object has gone or now names another account or Secret.
///
/// All steps run under one lock. Otherwise two objects could both find a name or a key free, and both claim it.
pub fn next_action(pass: &mut Pass<'_>) -> Option<Action> {
    let now = pass.engine.cluster.now();
    let object = pass.draft.object().clone();
    let state = &mut *pass.engine.state.lock();
    let key = state.key(&object.id, &object.uid).filter(|key| !key.places_changed)?;
    if std::mem::take(&mut key.rules_changed) {
        pass.worker.verdict = None;
    }
    if state.served_elsewhere(&object) {
        let status = pass.draft.stored().status.clone();
        return Some(Action::Rest(Rest { status, until: Awaited::default(), retry: false }));
    }

    state.notice_time(now);
    update_memory(pass, state, now);
    notify_account(pass, state, now);
    let action = decide_on_snapshot(pass, state, now);
    publish_claims(&object, &action, state);
    Some(action)
}

/// Records in the object's memory what is new since the last decision, and prunes what that makes obsolete.
fn update_memory(pass: &mut Pass<'_>, state: &State, now: Timestamp) {
    let object = pass.draft.object();
    pass.worker.memory.forget_the_future(now);
    pass.worker.see_object(object, now);
    // The cache also lacks a Secret that is too large for it.
    if pass.secret.is_some() || pass.findings.read.is_some() {
        pass.worker.memory.see_secret(pass.secret.as_ref(), now);
    }
    if let Some(listing) =
        state.accounts.get(object.account()).and_then(|account| account.listing_for(object))
    {
        pass.worker.memory.see_listing(listing);
    }
}

/// Wakes the account's worker if this object gives it work: a managed credential that has changed, or a part of the
/// account that must be listed from now on.
fn notify_account(pass: &Pass<'_>, state: &mut State, now: Timestamp) {
    let object = pass.draft.object();
    let Some(account) = state.accounts.get_mut(object.account()) else { return };
    sign_in::notice(account, object, pass.secret.as_ref(), &pass.engine.home, now);
    let part = account.part_of(object);
    let has_keys = object.status.started() || !object.status.abandoned.is_empty();
    if (part.is_none() || has_keys) && !std::mem::replace(&mut account.part_mut(part).in_use, true) {
        account.wake.notify_one();
    }
}

/// Gathers the snapshot and decides. The pass keeps the account's connection of this moment for the action.
fn decide_on_snapshot(pass: &mut Pass<'_>, state: &State, now: Timestamp) -> Action {
    let (object, secret) = (&**pass.draft.object(), pass.secret.as_ref());
    let account = state.accounts.get(object.account());
    let namespace_labels = state.namespaces.get(&*object.id.namespace);
    pass.connection = account.and_then(|account| account.connection.clone());
    let account = account.map(|account| {
        let judge = || admission::judge(&account.stored.spec, object, namespace_labels);
        account.view(object, pass.worker.verdict.get_or_insert_with(judge))
    });
    let collected = if secret.is_none() { state.collected.get(&secret_id(object)) } else { None };
    let last_secret =
        state.secrets.get(&secret_id(object)).filter(|_| secret.is_none()).and_then(SecretSlot::last_version);
    let is_rotating = |other: &Arc<KeyObject>| other.id != object.id && other.is_rotating();
    let none = Replacements::default();
    decide(&Snapshot {
        now,
        server_ahead: pass.engine.cluster.server_ahead(),
        last_secret: last_secret.as_ref(),
        others_are_rotating: &|| state.objects_in(&object.id.namespace).any(is_rotating),
        others_are_creating: &|| {
            state
                .objects_of(object.account())
                .any(|other| other.id != object.id && other.status.pending.is_some())
        },
        replacements: state
            .replacing
            .get(&object.id.namespace)
            .map_or(&none, |replacing| &replacing.replacements),
        nonce: &pass.engine.cluster.nonce(),
        object,
        secret,
        sealed: &Sealed::open(&state.signer, object, secret),
        collected: collected.as_ref(),
        account,
        serving_accounts: &|| state.serving_accounts(object),
        namespace_labels,
        home: &pass.engine.home,
        claims: &state.claims,
        claimant: &|id| state.keys.get(id).map(|key| key.latest().clone()),

        credentials: &state.credentials,
        signer: &state.signer,
        memory: &pass.worker.memory,
        findings: &pass.findings,
        turns: &pass.worker.turns.view(),
    })
}

/// Lets other objects' decisions see the keys and names in a status that is about to be noted.
fn publish_claims(object: &KeyObject, action: &Action, state: &mut State) {
    let status = match action {
        Action::Note(next) => next.status(),
        Action::Create { status, .. } => status,
        _ => return,
    };
    state.set_draft(&object.id, &object.uid, Some(Arc::new(object.with_status(status.clone()))));
}
