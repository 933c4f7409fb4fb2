//! Chooses the credential of an account that has a `managedCredential`: the managed key if it works, or else the seed.

use std::{collections::BTreeSet, sync::Arc};

use jiff::Timestamp;

use super::{
    actions::vendor_calls::Call,
    reconcile::{self, ActionError, Reconcile},
    shared::Shared,
    state::{account::Account, credential_choice::Chosen},
};
use crate::{
    api::{account::AccountSpec, reason::Reason, status::KeyState},
    cluster::credentials::{self, Loaded},
    digest::digest,
    lifecycle::{
        account::{managed_credential, trust},
        model::{action::Priority, object::KeyObject, problem::Problem, secret::KeySecret, snapshot::SignIn},
    },
    timing::LONGEST_LISTING_LAG,
    vendors::{self, Connection, Error, KeyValue, Permit, transport::pace::FOLLOW_UP_WAIT},
};

/// Asks the account's worker to choose the credential again, if `object` is the account's `managedCredential` and its
/// key, or the reason to prefer the seed, has changed.
pub fn notice(
    account: &mut Account,
    object: &KeyObject,
    secret: Option<&KeySecret>,
    operator_namespace: &str,
    now: Timestamp,
) {
    let spec = &account.stored.spec;
    if !managed_credential::is_managed(object, spec, operator_namespace) {
        return;
    }
    let choice = &mut account.choice;
    let value = secret.and_then(|secret| managed_credential::value(object, secret));
    let digest = value.map(|value| value.digest()).or(choice.noticed.0.clone());
    let noticed = (digest, managed_credential::objection(object, spec, now));
    if choice.noticed != noticed {
        choice.noticed = noticed;
        account.reload = true;
        account.wake.notify_one();
    }
}

/// Lists the account's keys with the credential `loaded`, and returns their ids. Returns `None` if the vendor refuses
/// the credential.
async fn listed_with(
    engine: &Shared,
    spec: &AccountSpec,
    loaded: &Loaded,
    permit: &Permit,
) -> vendors::Result<Option<BTreeSet<String>>> {
    let connection = Connection { account: spec, credentials: &loaded.credentials, store: None };
    let listed = async { engine.cluster.connect(loaded.kind, connection)?.list(permit).await };
    match listed.await {
        Ok(found) => Ok(Some(found.keys.into_iter().map(|key| key.id).collect())),
        Err(Error::Rejected(_) | Error::Refused { .. }) => Ok(None),
        // The account's settings are invalid, which is no fault of this credential. The credential counts as working,
        // and the account's regular listing then reports the mistake.
        Err(Error::Invalid(_)) => Ok(Some(BTreeSet::new())),
        Err(passing) => Err(passing),
    }
}

/// Returns the value of the managed key if its Secret has one, and the reason to try the seed first if there is one.
async fn managed_key(
    engine: &Shared,
    name: &str,
    spec: &AccountSpec,
) -> Result<(Option<KeyValue>, Option<&'static str>), Problem> {
    let id = managed_credential::object_id(spec, &engine.operator_namespace);
    let object = id.and_then(|id| Some(engine.state.lock().keys.get(&id)?.stored.clone()));
    let Some(object) = object.filter(|object| object.account() == name) else {
        return Ok((
            None,
            Some(
                "is not a WarpStreamApiKey of this account in the operator's namespace, or the operator does not watch that namespace",
            ),
        ));
    };
    let secret =
        engine.cluster.secret(&engine.operator_namespace, object.secret_name()).await.map_err(|failure| {
            Problem::new(
                Reason::KubernetesError,
                format!("cannot read the Secret of {}: {failure}", object.id),
            )
        })?;
    let value = secret.and_then(|secret| managed_credential::value(&object, &secret));
    let objection = managed_credential::objection(&object, spec, engine.cluster.now());
    let objection = objection.or(value.is_none().then_some("has no key in its Secret"));
    Ok((value, objection))
}

/// Chooses the account's credential. The candidates are the managed key, the seed and the credential in use, in that
/// order, except that the seed comes first if there is an objection to the managed key.
///
/// Returns the first candidate that is already trusted or whose listing shows all of the account's keys. Failing that,
/// returns the first that the vendor accepts, or `None`. After an error the caller should try again.
pub async fn choose(
    engine: &Arc<Shared>,
    name: &str,
    spec: &AccountSpec,
    seed: Option<&Loaded>,
) -> Result<Option<Chosen>, Problem> {
    let (managed, objection) = managed_key(engine, name, spec).await?;
    let Some((in_use, trusted, pacer)) = engine.state.lock().accounts.get(name).map(|account| {
        (account.choice.value.clone(), account.assessed.credential_digest.clone(), account.pacer.clone())
    }) else {
        return Ok(None);
    };
    let why = objection.unwrap_or("has a key that cannot list this account's keys");
    let why = format!("managedCredential {} {why}", spec.managed_credential().unwrap_or_default());
    let seed =
        seed.and_then(|seed| credentials::value_of(spec, seed)).map(|value| (value, SignIn::Seed(why)));
    let mut candidates =
        [managed.map(|value| (value, SignIn::Managed)), seed, in_use.map(|value| (value, SignIn::Memory))];
    if objection.is_some() {
        candidates.swap(0, 1);
    }
    let mut tried = BTreeSet::new();
    let mut second_best = None;
    for (index, (value, sign_in)) in
        candidates.into_iter().enumerate().filter_map(|(index, found)| Some((index, found?)))
    {
        let Some(loaded) = credentials::with_value(spec, &value).filter(|_| tried.insert(value.digest()))
        else {
            continue;
        };
        let expected = expected_keys(engine, name);
        let listed =
            async { listed_with(engine, spec, &loaded, &pacer.permit(FOLLOW_UP_WAIT).await?).await }.await;
        // A refused credential is counted in the metrics but not reported to the pacer, which would otherwise slow down
        // the calls of the credential that works.
        engine.metrics.count_call(
            name,
            "list",
            listed
                .as_ref()
                .map_or_else(Error::outcome, |found| if found.is_some() { "ok" } else { "rejected" }),
        );
        let listed = listed.inspect_err(|error| pacer.observe(&Err::<(), _>(error.clone())));
        let Some(ids) = listed.map_err(|error| Problem::of_vendor("list the account's keys", &error))? else {
            continue;
        };
        let is_trusted = trusted == Some(digest([&loaded.settings].into_iter().chain(&loaded.digests)));
        let chosen = Chosen { loaded, value, sign_in, is_first_choice: index == 0 };
        if is_trusted || expected.is_subset(&ids) {
            return Ok(Some(chosen));
        }
        second_best.get_or_insert(chosen);
    }
    Ok(second_best)
}

/// Returns the ids of the account's API keys that a listing must show if it starts now. Keys that are too new to be
/// sure of being listed are left out.
fn expected_keys(engine: &Shared, account: &str) -> BTreeSet<String> {
    let now = engine.cluster.now();
    let state = engine.state.lock();
    let objects = state.objects_of(account).filter(|object| object.spec.scope().is_none());
    let keys = objects.flat_map(|object| trust::live_keys(object, now));
    keys.filter(|key| key.created_no_later_than + LONGEST_LISTING_LAG < now)
        .map(|key| key.id.into())
        .collect()
}

/// Tests the managed credential's new key before it replaces the old key in the Secret, so that the account cannot lock
/// itself out. Succeeds, and remembers the success, if a listing made with the new key shows the old key and all other
/// keys of the account.
pub async fn try_new_key(reconcile: &mut Reconcile<'_>, value: &KeyValue) -> reconcile::Result {
    let Call { turn, .. } = Call::begin(reconcile, Priority::Replacement)?;
    let object = reconcile.draft.object().clone();
    let spec = reconcile
        .engine
        .state
        .lock()
        .accounts
        .get(object.account())
        .map(|account| account.stored.spec.clone());
    let (spec, intent) = spec.zip(object.status.pending.as_ref()).ok_or(ActionError::Stale)?;
    let loaded = credentials::with_value(&spec, value).ok_or(ActionError::Stale)?;
    let listed = listed_with(reconcile.engine, &spec, &loaded, &turn.permit).await;
    let listed = listed.map_err(reconcile::vendor("sign in with the new key"))?;
    let replaced = object.status.current.as_ref().filter(|key| key.state == KeyState::Live);
    let expected = expected_keys(reconcile.engine, object.account());
    let lists_all = |ids: BTreeSet<String>| {
        expected.is_subset(&ids) && replaced.map_or(!ids.is_empty(), |key| ids.contains(&key.id))
    };
    if listed.is_some_and(lists_all) {
        reconcile.worker.memory.create.signs_in = Some(intent.attempt.clone());
        return Ok(());
    }
    let message = format!(
        "new key {} cannot list the account's keys, so the Secret keeps the old one; if this lasts, check the \
         workspace of spec.accessGrants",
        intent.name
    );
    Err(ActionError::failed(Reason::OutcomeUnknown, message))
}
