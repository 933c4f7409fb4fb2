//! One object's calls to its vendor: taking a turn, and then a create, a revocation or a proof.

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
            problem::Problem,
        },
        report::events::Event,
    },
    timing::{CALL_DEADLINE, LATEST_SEND},
    vendors::{self, Error, KeyValue, Listed, Vendor},
};

/// What one call needs.
pub struct Call {
    pub connection: AccountConnection,
    /// For the part of the account that has the object's keys.
    pub vendor: Arc<dyn Vendor>,
    pub turn: Granted,
}

impl Call {
    /// Uses up the turn that the decision has seen come.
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

pub fn observe<T>(
    reconcile: &Reconcile<'_>,
    connection: &AccountConnection,
    operation: &str,
    result: &vendors::Result<T>,
) {
    let name = reconcile.draft.object().account();
    reconcile.engine.observe(name, &connection.pacer, operation, result);
    // A listing tells whether the whole account is affected, and then keeps its other keys back.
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

/// Gets any token too, so that a failure comes before an intent is written.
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

pub async fn prove(reconcile: &mut Reconcile<'_>, key: &Listed, value: &KeyValue) -> Result {
    let Call { connection, vendor: calls, turn } = Call::begin(reconcile, Priority::FirstKey)?;
    let proof = calls.prove(&turn.permit, key, value).await;
    observe(reconcile, &connection, "prove", &proof);
    reconcile.worker.memory.create.proof = Some(proof.map_err(vendor("check the key"))?);
    Ok(())
}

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
    // The request cannot leave before the intent is stored, and must leave soon after the time that it gives.
    intent.since += reconcile.worker.slow_write;
    let intent = intent.clone();
    reconcile.worker.creating = Some(engine.creates.token());
    let attempt =
        |outcome| Some(Attempt { id: intent.attempt.clone(), ended: engine.cluster.now(), outcome });
    reconcile.update_status(status);
    // An earlier attempt is forgotten only once the status no longer has it pending.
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
    if engine.cluster.now() > intent.since + LATEST_SEND || !is_same_credential {
        return Ok(());
    }

    let late = Error::Unknown(format!("no reply from the vendor within {}s", CALL_DEADLINE.as_secs()));
    let reply = timeout(CALL_DEADLINE.unsigned_abs(), calls.create(&turn.permit, &intent.name, request));
    let outcome = reply.await.unwrap_or(Err(late));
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

fn record(reconcile: &Reconcile<'_>, change: Change) {
    if let Some(account) = reconcile.engine.state.lock().accounts.get_mut(reconcile.draft.object().account())
    {
        account.record(reconcile.draft.object().spec.scope(), change, reconcile.engine.cluster.now());
    }
}

pub async fn revoke(reconcile: &mut Reconcile<'_>, revocable: &Revocable) -> Result {
    let (key, cause) = (revocable.handle(), revocable.cause());
    let Call { connection, vendor: calls, turn } = Call::begin(reconcile, Priority::Revocation)?;
    reconcile.flush().await?;
    let revoked = calls.revoke(&turn.permit, key).await;
    observe(reconcile, &connection, "revoke", &revoked);
    let act = format!("revoke key {}", key.name);
    let answered = |error| answer(reconcile, &connection, Problem::of_removal(&act, error));
    let state = match &revoked {
        // A described vendor's success may come from any route.
        Ok(()) if reconcile.draft.object().id.kind.is_described => {
            let message = format!(
                "the vendor says that it has revoked key {}, and still lists it; check the account's revoke",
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
    // Objects that the vendor has refused for lack of room can try again now. The key of a refused create frees no more room
    // than it took, and its object would retry in a loop.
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
