//! One key object's calls to its vendor. The object takes a turn, and then uses the turn to create a key, revoke a key,
//! or check that a value belongs to a key.

use std::sync::Arc;

use serde_json::Value;
use tokio::time::timeout;

use crate::{
    api::{reason::Reason, status::KeyStatus},
    cluster::credentials::vendor_of,
    engine::{
        audit_log::AuditLine,
        reconcile::{ActionError, Reconcile, Result, vendor},
        state::account::{AccountConnection, Change},
        turns::Granted,
    },
    lifecycle::{
        guards::Revocable,
        model::{
            action::Priority,
            cause,
            memory::{Answer, Attempt, Revocation},
            probe,
            problem::Problem,
        },
        report::events::Event,
    },
    timing::{CALL_DEADLINE, LATEST_SEND},
    vendors::{self, Error, KeyValue, Listed, Vendor},
};

/// The connection, the client and the rate-limit turn for one call to the vendor.
pub struct Call {
    pub connection: AccountConnection,
    /// The vendor's client for the scope that has the object's keys.
    pub vendor: Arc<dyn Vendor>,
    pub turn: Granted,
}

impl Call {
    /// Uses up the object's turn of this priority. Fails with `Stale` if the turn has not come, or if the account has
    /// no connection.
    pub fn begin(reconcile: &mut Reconcile<'_>, priority: Priority) -> Result<Self> {
        let (connection, turn) = reconcile
            .connection
            .clone()
            .zip(reconcile.worker.turns.take(priority))
            .ok_or(ActionError::Stale)?;
        Ok(Self {
            vendor: vendor_of(&connection.vendor, reconcile.draft.object().spec.scope()),
            connection,
            turn,
        })
    }
}

/// Reports the result of a call to the metrics and to the account's pacer.
pub fn observe<T>(
    reconcile: &Reconcile<'_>,
    connection: &AccountConnection,
    operation: &str,
    result: &vendors::Result<T>,
) {
    let name = reconcile.draft.object().account();
    reconcile.engine.observe(name, &connection.pacer, operation, result);
    // The credential was rejected or the request could not be sent, which may affect the whole account. Ask for a
    // listing: if that fails too, the account's other objects wait instead of each making a call that fails.
    if let Err(Error::Rejected(_) | Error::NotSent(_)) = result
        && let Some(account) = reconcile.engine.state.lock().accounts.get_mut(name)
    {
        account.want_listing(None, reconcile.engine.cluster.now(), None);
    }
}

pub fn answer(reconcile: &Reconcile<'_>, connection: &AccountConnection, problem: Problem) -> Answer {
    Answer {
        at: reconcile.engine.cluster.now(),
        credential_digest: connection.credential_digest.clone(),
        problem,
    }
}

/// Joins the account's queue, or checks whether the object's turn has come. Once it has, also fetches any access token
/// that the call needs, so that a failure to get the token comes before an intent is stored.
pub async fn take_turn(reconcile: &mut Reconcile<'_>, priority: Priority) {
    let Some(connection) = reconcile.connection.clone() else {
        return reconcile.worker.turns.fail(priority, Error::NotSent("the account has no credential".into()));
    };
    let engine = reconcile.engine;
    let shifts_pages = priority == Priority::Revocation && connection.vendor.pages_shift();
    let pages = shifts_pages.then(|| {
        let mut state = engine.state.lock();
        Some(
            state
                .accounts
                .get_mut(reconcile.draft.object().account())?
                .scope_mut(reconcile.draft.object().spec.scope())
                .pages
                .clone(),
        )
    });
    let namespace = &reconcile.draft.object().id.namespace;
    let Some(permit) = reconcile.worker.turns.join(
        priority,
        namespace,
        &connection.pacer,
        pages.flatten(),
        engine.cluster.now(),
    ) else {
        return;
    };
    let authorized = connection.vendor.authorize(permit).await;
    let Err(why) = authorized.clone() else { return reconcile.worker.turns.confirm(priority) };
    reconcile.worker.turns.fail(priority, why);
    observe(reconcile, &connection, "token", &authorized);
}

/// Asks the vendor whether `value` is the value of `key`, and keeps the answer in the object's memory.
pub async fn prove(reconcile: &mut Reconcile<'_>, key: &Listed, value: &KeyValue) -> Result {
    let Call { connection, vendor: calls, turn } = Call::begin(reconcile, Priority::FirstKey)?;
    let proof = calls.prove(&turn.permit, key, value).await;
    observe(reconcile, &connection, "prove", &proof);
    reconcile.worker.memory.create.proof = Some(proof.map_err(vendor("check the key"))?);
    Ok(())
}

/// Stores `status`, which has the intent, and only then asks the vendor for the key, once. The outcome goes into the
/// object's memory for the next decision. Returns `Ok` also if the outcome is unknown or the call was skipped.
pub async fn create(
    reconcile: &mut Reconcile<'_>,
    mut status: KeyStatus,
    request: Value,
    priority: Priority,
) -> Result {
    let engine = reconcile.engine;
    let before = reconcile.draft.object().status.clone();
    let Call { connection, vendor: calls, turn } = Call::begin(reconcile, priority)?;
    let intent = status.pending.as_mut().ok_or(ActionError::Stale)?;
    // The request is sent only after the intent is stored, and no later than `LATEST_SEND` after the intent's time. If
    // writes are slow, date the intent later by the length of a write, or every create would miss that deadline.
    intent.since += reconcile.worker.slow_write;
    let intent = intent.clone();
    reconcile.worker.creating = Some(engine.creates.token());
    let attempt =
        |outcome| Some(Attempt { id: intent.attempt.clone(), ended: engine.cluster.now(), outcome });
    reconcile.update_status(status);
    // Remember this attempt as not sent. That overwrites the outcome of any earlier attempt, so it is skipped if the
    // write failed and the stored status still has an intent pending, which may need that outcome.
    let stored = reconcile.flush().await;
    if stored.is_ok() || reconcile.draft.stored().status.pending.is_none() {
        reconcile.worker.memory.create.attempt = attempt(None);
    }
    stored.inspect_err(|_| reconcile.update_status(before))?;
    let is_same_credential = engine
        .state
        .lock()
        .accounts
        .get(reconcile.draft.object().account())
        .is_some_and(|account| account.credential_digest() == connection.credential_digest);
    // A request that is sent too late could create a key after the operator has given up the intent. And if the
    // credential has changed, the decision rested on another credential's listing. In both cases send nothing.
    if engine.cluster.now() > intent.since + LATEST_SEND || !is_same_credential {
        return Ok(());
    }

    let late = Error::Unknown(format!("no reply from the vendor within {}s", CALL_DEADLINE.as_secs()));
    let reply = timeout(CALL_DEADLINE.unsigned_abs(), calls.create(&turn.permit, &intent.name, request));
    let outcome = reply
        .await
        .unwrap_or(Err(late))
        .map_err(|error| probe::hide_keys(error, [&**reconcile.draft.object()]));
    observe(reconcile, &connection, "create", &outcome);
    let audit_line = |action, key_id| AuditLine {
        action,
        key: &intent.name,
        key_id,
        cause: intent.cause.as_deref().unwrap_or_default(),
    };
    match &outcome {
        Ok(created_key) => {
            audit_line("create", &created_key.id).write(reconcile.engine, reconcile.draft.object(), None)
        }
        Err(error) if error.has_unknown_outcome() => {
            audit_line("create-unanswered", "").write(reconcile.engine, reconcile.draft.object(), None)
        }
        Err(_) => {}
    }
    if let Some(created_key) = outcome.as_ref().ok().filter(|_| reconcile.draft.object().id.kind.is_described)
    {
        record(reconcile, Change::CreatedKey(created_key.id.clone()));
    }
    let failure = outcome.as_ref().err().filter(|error| !error.has_unknown_outcome()).cloned();
    reconcile.worker.memory.create.attempt = attempt(Some(outcome));
    failure.map_or(Ok(()), |error| Err(vendor("create the key")(error)))
}

/// Applies a create or a revocation to the account's listings, which may not show it yet.
fn record(reconcile: &Reconcile<'_>, change: Change) {
    if let Some(account) = reconcile.engine.state.lock().accounts.get_mut(reconcile.draft.object().account())
    {
        account.record(reconcile.draft.object().spec.scope(), change, reconcile.engine.cluster.now());
    }
}

/// Stores the status, asks the vendor to revoke the key, and keeps in the object's memory how far the revocation has
/// come.
pub async fn revoke(reconcile: &mut Reconcile<'_>, revocable: &Revocable) -> Result {
    let (key, cause) = (revocable.handle(), revocable.cause());
    let Call { connection, vendor: calls, turn } = Call::begin(reconcile, Priority::Revocation)?;
    reconcile.flush().await?;
    let revoked = calls
        .revoke(&turn.permit, key)
        .await
        .map_err(|error| probe::hide_keys(error, [&**reconcile.draft.object()]));
    observe(reconcile, &connection, "revoke", &revoked);
    let act = format!("revoke key {}", key.name);
    let answered = |error| answer(reconcile, &connection, Problem::of_removal(&act, error));
    let state = match &revoked {
        // If a described vendor's description names the wrong route, the call can succeed without revoking anything. So
        // the key counts as revoked only once a listing confirms it.
        Ok(()) if reconcile.draft.object().id.kind.is_described => {
            let message = format!(
                "the vendor says that it has revoked key {}, and still lists it; check spec.custom.revoke of the account",
                key.name
            );
            let problem = Problem::new(Reason::VendorUnavailable, message);
            Revocation::AwaitingListing { answer: answer(reconcile, &connection, problem), not_found: false }
        }
        Ok(()) => Revocation::Gone,
        Err(error @ Error::Gone(_)) => {
            Revocation::AwaitingListing { answer: answered(error), not_found: true }
        }
        Err(error @ Error::Refused { .. }) => Revocation::Refused(answered(error)),
        Err(error) if error.has_unknown_outcome() => Revocation::Sent(answered(error)),
        Err(unsent) => return Err(vendor(&act)(unsent.clone())),
    };
    if matches!(state, Revocation::Gone) {
        record(reconcile, Change::Revoked(key.id.clone()));
    }
    reconcile
        .worker
        .memory
        .revocations
        .of_key
        .insert(reconcile.draft.object().identity(&key.id, &key.name), state);
    let audit_line = |action| AuditLine { action, key: &key.name, key_id: &key.id, cause };
    if revoked.as_ref().is_err_and(Error::has_unknown_outcome) {
        audit_line("revoke-unanswered").write(reconcile.engine, reconcile.draft.object(), None);
    }
    revoked.map_err(|error| ActionError::Failed(Problem::of_removal(&act, &error)))?;
    // Objects whose create failed on the vendor's limit on keys can try again now. A key that was never written to the
    // Secret does not count: revoking it only undoes its own failed create, and its object would retry in a loop.
    if cause != cause::NEVER_DELIVERED
        && let Some(account) =
            reconcile.engine.state.lock().accounts.get_mut(reconcile.draft.object().account())
    {
        account.freed_at = Some(reconcile.engine.cluster.now());
    }
    audit_line("revoke").write(
        reconcile.engine,
        reconcile.draft.object(),
        Some(Event::normal("Revoked", format!("revoked key {} (cause: {cause})", key.name))),
    );
    Ok(())
}
