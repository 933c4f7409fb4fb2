//! Chooses the credential of an account that has a `managedCredential`: the managed key if it works, or else the seed.

use std::{collections::BTreeSet, sync::Arc};

use jiff::{SignedDuration, Timestamp};

use super::{
    account::Account,
    calls::Call,
    pass::{self, Pass, Stop},
    shared::Shared,
};
use crate::{
    account_access::{self, Loaded},
    api::{account::AccountSpec, reason::Reason, status::KeyState},
    digest::digest,
    lifecycle::{
        model::{action::Rank, object::KeyObject, problem::Problem, secret::KeySecret, snapshot::SignIn},
        rules::{managed_credential, trust},
    },
    timing::LONGEST_LISTING_LAG,
    vendor::{self, Connection, Error, KeyValue, Permit, transport::pace::PATIENT},
};

/// How soon a credential that was preferred, and did not work, is tried again.
const AGAIN: SignedDuration = SignedDuration::from_secs(30);

#[derive(Default)]
pub struct Choice {
    pub sign_in: Option<SignIn>,
    /// The value in use, which outlasts its Secret.
    value: Option<KeyValue>,
    /// From when the choice is taken up until it is made.
    pub under_way: bool,
    pub again_at: Option<Timestamp>,
    /// The digest of the managed key, and the objection to it, as its object's worker last saw them.
    noticed: (Option<String>, Option<&'static str>),
}

/// Has the choice made again if this is the account's managed object, and it has changed.
pub fn notice(
    account: &mut Account,
    object: &KeyObject,
    secret: Option<&KeySecret>,
    home: &str,
    now: Timestamp,
) {
    let spec = &account.stored.spec;
    if !managed_credential::is_managed(object, spec, home) {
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

pub struct Chosen {
    pub loaded: Loaded,
    value: KeyValue,
    sign_in: SignIn,
    is_first_choice: bool,
}

impl Choice {
    /// `None` if no credential works, and the account stalls on its seed.
    pub fn settle(&mut self, chosen: Option<&Chosen>, now: Timestamp) {
        self.under_way = false;
        self.again_at = (!chosen.is_some_and(|chosen| chosen.is_first_choice)).then(|| now + AGAIN);
        self.sign_in = chosen.map(|chosen| chosen.sign_in.clone());
        self.value = chosen.map(|chosen| chosen.value.clone());
    }
}

/// The ids that this value lists, or `None` if the vendor does not let it in.
async fn listed_with(
    engine: &Shared,
    spec: &AccountSpec,
    loaded: &Loaded,
    permit: &Permit,
) -> vendor::Result<Option<BTreeSet<String>>> {
    let connection = Connection { account: spec, credentials: &loaded.credentials, store: None };
    let listed = async { engine.cluster.connect(loaded.kind, connection)?.list(permit).await };
    match listed.await {
        Ok(found) => Ok(Some(found.keys.into_iter().map(|key| key.id).collect())),
        Err(Error::Rejected(_) | Error::Refused { .. }) => Ok(None),
        // The mistake is the account's and not the credential's, and the account's own listing will name it.
        Err(Error::Invalid(_)) => Ok(Some(BTreeSet::new())),
        Err(passing) => Err(passing),
    }
}

/// The managed key, and why the seed comes first if it does.
async fn managed_key(
    engine: &Shared,
    name: &str,
    spec: &AccountSpec,
) -> Result<(Option<KeyValue>, Option<&'static str>), Problem> {
    let id = managed_credential::object_id(spec, &engine.home);
    let object = id.and_then(|id| Some(engine.state.lock().keys.get(&id)?.stored.clone()));
    let Some(object) = object.filter(|object| object.account() == name) else {
        return Ok((
            None,
            Some(
                "is no WarpStreamApiKey of this account in the operator's namespace, or that is not watched",
            ),
        ));
    };
    let secret = engine.cluster.secret(&engine.home, object.secret_name()).await.map_err(|failure| {
        Problem::new(Reason::KubernetesError, format!("cannot read the Secret of {}: {failure}", object.id))
    })?;
    let value = secret.and_then(|secret| managed_credential::value(&object, &secret));
    let objection = managed_credential::objection(&object, spec, engine.cluster.now());
    let objection = objection.or(value.is_none().then_some("has no key in its Secret"));
    Ok((value, objection))
}

/// The first credential whose listing shows all of the account's keys, or else the first that works at all. An error
/// is a passing one.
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
    let why = objection.unwrap_or("has a key that does not list this account's keys");
    let why = format!("managedCredential {} {why}", spec.managed_credential().unwrap_or_default());
    let seed =
        seed.and_then(|seed| account_access::value_of(spec, seed)).map(|value| (value, SignIn::Seed(why)));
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
        let Some(loaded) = account_access::with_value(spec, &value).filter(|_| tried.insert(value.digest()))
        else {
            continue;
        };
        let expected = expected_keys(engine, name);
        let listed = async { listed_with(engine, spec, &loaded, &pacer.permit(PATIENT).await?).await }.await;
        // A credential that is turned away is no reason to slow down the one that works.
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

/// The ids of the account's API keys that a listing which starts now must have.
fn expected_keys(engine: &Shared, account: &str) -> BTreeSet<String> {
    let now = engine.cluster.now();
    let state = engine.state.lock();
    let objects = state.objects_of(account).filter(|object| object.spec.part().is_none());
    let keys = objects.flat_map(|object| trust::live_keys(object, now));
    keys.filter(|key| key.made_by + LONGEST_LISTING_LAG < now).map(|key| key.id.into()).collect()
}

/// Notes if the managed object's pending key lists the key that it is to replace, and all others of the account.
pub async fn try_new_key(pass: &mut Pass<'_>, value: &KeyValue) -> pass::Result {
    let Call { turn, .. } = Call::begin(pass, Rank::Replacement)?;
    let object = pass.draft.object().clone();
    let spec =
        pass.engine.state.lock().accounts.get(object.account()).map(|account| account.stored.spec.clone());
    let (spec, intent) = spec.zip(object.status.pending.as_ref()).ok_or(Stop::Stale)?;
    let loaded = account_access::with_value(&spec, value).ok_or(Stop::Stale)?;
    let listed = listed_with(pass.engine, &spec, &loaded, &turn.permit).await;
    let listed = listed.map_err(pass::vendor("sign in with the new key"))?;
    let replaced = object.status.current.as_ref().filter(|key| key.state == KeyState::Live);
    let expected = expected_keys(pass.engine, object.account());
    let lists_all = |ids: BTreeSet<String>| {
        expected.is_subset(&ids) && replaced.map_or(!ids.is_empty(), |key| ids.contains(&key.id))
    };
    if listed.is_some_and(lists_all) {
        pass.worker.memory.create.signs_in = Some(intent.attempt.clone());
        return Ok(());
    }
    let message = format!(
        "new key {} does not list the account's keys, so the Secret keeps the old one; if this lasts, check the \
         workspace of spec.accessGrants",
        intent.name
    );
    Err(Stop::failed(Reason::OutcomeUnknown, message))
}
