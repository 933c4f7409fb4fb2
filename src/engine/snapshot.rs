//! Makes one decision of a reconcile: updates the object's memory, calls `decide` with a snapshot, and publishes the
//! claims that follow from the chosen action.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    reconcile::Reconcile,
    sign_in,
    state::{CachedSecret, State, secret_id},
};
use crate::lifecycle::{
    account::admission,
    decide::decide,
    guards::NextStatus,
    model::{
        action::{Action, Idle, Triggers},
        object::KeyObject,
        replacement::Replacements,
        snapshot::{Snapshot, VerifiedAnnotations},
    },
};

/// Returns the object's next action. Returns `None`, which ends the reconcile, if the object has gone or now names
/// another account or Secret.
///
/// The whole decision runs under the state's lock. Otherwise two objects could both find a name or a key free, and both
/// claim it.
pub fn next_action(reconcile: &mut Reconcile<'_>) -> Option<Action> {
    let now = reconcile.engine.cluster.now();
    let object = reconcile.draft.object().clone();
    let state = &mut *reconcile.engine.state.lock();
    let key = state.key(&object.id, &object.uid).filter(|key| !key.target_changed)?;
    if std::mem::take(&mut key.rules_changed) {
        reconcile.worker.verdict = None;
    }
    if state.served_elsewhere(&object) {
        let stored = &reconcile.draft.stored().status;
        let status = NextStatus::or_unchanged(stored, stored.clone());
        return Some(Action::Idle(Idle { status, until: Triggers::default(), retry: false }));
    }

    state.notice_time(now);
    update_memory(reconcile, state, now);
    notify_account(reconcile, state, now);
    let action = decide_on_snapshot(reconcile, state, now);
    publish_claims(&object, &action, state);
    Some(action)
}

/// Records in the object's memory what is new since the last decision, and prunes what that makes obsolete.
fn update_memory(reconcile: &mut Reconcile<'_>, state: &State, now: Timestamp) {
    let object = reconcile.draft.object();
    reconcile.worker.memory.forget_the_future(now);
    reconcile.worker.see_object(object, now);
    // A Secret that is missing from the cache may only be too large for it. So the Secret counts as absent only after a
    // read from the API server.
    if reconcile.secret.is_some() || reconcile.findings.read.is_some() {
        reconcile.worker.memory.see_secret(reconcile.secret.as_ref(), now);
    }
    if let Some(listing) =
        state.accounts.get(object.account()).and_then(|account| account.listing_for(object))
    {
        reconcile.worker.memory.see_listing(listing);
    }
}

/// Wakes the account's worker if this object gives it work: the managed credential has changed, or the object's scope
/// must be listed regularly from now on.
fn notify_account(reconcile: &Reconcile<'_>, state: &mut State, now: Timestamp) {
    let object = reconcile.draft.object();
    let Some(account) = state.accounts.get_mut(object.account()) else { return };
    sign_in::notice(account, object, reconcile.secret.as_ref(), &reconcile.engine.operator_namespace, now);
    let scope = account.scope_of(object);
    let has_keys = object.status.started() || !object.status.abandoned.is_empty();
    if (scope.is_none() || has_keys) && !std::mem::replace(&mut account.scope_mut(scope).in_use, true) {
        account.wake.notify_one();
    }
}

/// Gathers the snapshot and calls `decide`. Also saves the account's present connection in the reconcile, so that the
/// action uses the credential on which it was decided.
fn decide_on_snapshot(reconcile: &mut Reconcile<'_>, state: &State, now: Timestamp) -> Action {
    let (object, secret) = (&**reconcile.draft.object(), reconcile.secret.as_ref());
    let account = state.accounts.get(object.account());
    let namespace_labels = state.namespaces.get(&*object.id.namespace);
    reconcile.connection = account.and_then(|account| account.connection.clone());
    let account = account.map(|account| {
        let judge = || admission::judge(&account.stored.spec, object, namespace_labels);
        account.view(object, reconcile.worker.verdict.get_or_insert_with(judge))
    });
    let collected = if secret.is_none() { state.collected.get(&secret_id(object)) } else { None };
    let last_secret = state
        .secrets
        .get(&secret_id(object))
        .filter(|_| secret.is_none())
        .and_then(CachedSecret::last_version);
    let is_rotating = |other: &Arc<KeyObject>| other.id != object.id && other.is_rotating();
    let none = Replacements::default();
    decide(&Snapshot {
        now,
        server_ahead: reconcile.engine.cluster.server_ahead(),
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
        nonce: &reconcile.engine.cluster.nonce(),
        object,
        secret,
        sealed: &VerifiedAnnotations::open(&state.signer, object, secret),
        collected: collected.as_ref(),
        account,
        serving_accounts: &|| state.serving_accounts(object),
        namespace_labels,
        operator_namespace: &reconcile.engine.operator_namespace,
        claims: &state.claims,
        claimant: &|id| state.keys.get(id).map(|key| key.latest().clone()),

        credentials: &state.credentials,
        signer: &state.signer,
        memory: &reconcile.worker.memory,
        findings: &reconcile.findings,
        turns: &reconcile.worker.turns.view(),
    })
}

/// If the action changes the status, claims the keys and names in the new status, so that other objects' decisions see
/// those claims at once.
fn publish_claims(object: &KeyObject, action: &Action, state: &mut State) {
    let status = match action {
        Action::UpdateStatus(next) => next.status(),
        Action::Create { status, .. } => status.status(),
        _ => return,
    };
    state.set_draft(&object.id, &object.uid, Some(Arc::new(object.with_status(status.clone()))));
}
