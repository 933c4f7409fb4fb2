//! One object's calls to its vendor: taking a turn, and then a create, a revocation or a proof.

use std::sync::Arc;

use serde_json::Value;
use tokio::time::timeout;

use super::{
    account::{AccountConnection, Change},
    evidence::Deed,
    pass::{Pass, Result, Stop, vendor},
    turns::Granted,
};
use crate::{
    account_access::vendor_of,
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        model::{
            action::Rank,
            cause,
            memory::{Answer, Attempt, Revocation},
            problem::Problem,
        },
        revocable::Revocable,
        rules::events::Event,
    },
    timing::{CALL_DEADLINE, LATEST_SEND},
    vendor::{self, Error, KeyValue, Listed, Vendor},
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
    pub fn begin(pass: &mut Pass<'_>, rank: Rank) -> Result<Self> {
        let (connection, turn) =
            pass.connection.clone().zip(pass.worker.turns.take(rank)).ok_or(Stop::Stale)?;
        Ok(Self { vendor: vendor_of(&connection.vendor, pass.draft.object().spec.part()), connection, turn })
    }
}

pub fn observe<T>(
    pass: &Pass<'_>,
    connection: &AccountConnection,
    operation: &str,
    result: &vendor::Result<T>,
) {
    let name = pass.draft.object().account();
    pass.engine.observe(name, &connection.pacer, operation, result);
    // A listing tells whether the whole account is affected, and then keeps its other keys back.
    if let Err(Error::Rejected(_) | Error::NotSent(_)) = result
        && let Some(account) = pass.engine.state.lock().accounts.get_mut(name)
    {
        account.want_listing(None, pass.engine.cluster.now(), None);
    }
}

pub fn answer(pass: &Pass<'_>, connection: &AccountConnection, problem: Problem) -> Answer {
    Answer { at: pass.engine.cluster.now(), credential_digest: connection.credential_digest.clone(), problem }
}

/// Gets any token too, so that a failure comes before an intent is written.
pub async fn take_turn(pass: &mut Pass<'_>, rank: Rank) {
    let Some(connection) = pass.connection.clone() else {
        return pass.worker.turns.fail(rank, Error::NotSent("the account has no credential".into()));
    };
    let engine = pass.engine;
    let shifts_pages = rank == Rank::Revocation && connection.vendor.pages_shift();
    let pages = shifts_pages.then(|| {
        let mut state = engine.state.lock();
        Some(
            state
                .accounts
                .get_mut(pass.draft.object().account())?
                .part_mut(pass.draft.object().spec.part())
                .pages
                .clone(),
        )
    });
    let namespace = &pass.draft.object().id.namespace;
    let Some(permit) =
        pass.worker.turns.join(rank, namespace, &connection.pacer, pages.flatten(), engine.cluster.now())
    else {
        return;
    };
    let authorized = connection.vendor.authorize(permit).await;
    let Err(why) = authorized.clone() else { return pass.worker.turns.confirm(rank) };
    pass.worker.turns.fail(rank, why);
    observe(pass, &connection, "token", &authorized);
}

pub async fn prove(pass: &mut Pass<'_>, key: &Listed, value: &KeyValue) -> Result {
    let Call { connection, vendor: calls, turn } = Call::begin(pass, Rank::FirstKey)?;
    let proof = calls.prove(&turn.permit, key, value).await;
    observe(pass, &connection, "prove", &proof);
    pass.worker.memory.create.proof = Some(proof.map_err(vendor("check the key"))?);
    Ok(())
}

pub async fn create(pass: &mut Pass<'_>, mut status: KeyStatus, request: Value, rank: Rank) -> Result {
    let engine = pass.engine;
    let before = pass.draft.object().status.clone();
    let Call { connection, vendor: calls, turn } = Call::begin(pass, rank)?;
    let intent = status.pending.as_mut().ok_or(Stop::Stale)?;
    // The request cannot leave before the intent is stored, and must leave soon after the time that it gives.
    intent.since += pass.worker.slow_write;
    let intent = intent.clone();
    pass.worker.creating = Some(engine.creates.token());
    let attempt =
        |outcome| Some(Attempt { id: intent.attempt.clone(), ended: engine.cluster.now(), outcome });
    pass.update_status(status);
    // An earlier attempt is forgotten only once the status no longer has it pending.
    let stored = pass.flush().await;
    if stored.is_ok() || pass.draft.stored().status.pending.is_none() {
        pass.worker.memory.create.attempt = attempt(None);
    }
    stored.inspect_err(|_| pass.update_status(before))?;
    let is_same_credential = engine
        .state
        .lock()
        .accounts
        .get(pass.draft.object().account())
        .is_some_and(|account| account.credential_digest() == connection.credential_digest);
    if engine.cluster.now() > intent.since + LATEST_SEND || !is_same_credential {
        return Ok(());
    }

    let late = Error::Unknown(format!("no reply from the vendor within {}s", CALL_DEADLINE.as_secs()));
    let reply = timeout(CALL_DEADLINE.unsigned_abs(), calls.create(&turn.permit, &intent.name, request));
    let outcome = reply.await.unwrap_or(Err(late));
    observe(pass, &connection, "create", &outcome);
    let deed = |action, key_id| Deed {
        action,
        key: &intent.name,
        key_id,
        cause: intent.cause.as_deref().unwrap_or_default(),
    };
    match &outcome {
        Ok(issued) => deed("create", &issued.id).attest(pass, None),
        Err(error) if error.has_unknown_outcome() => deed("create-unanswered", "").attest(pass, None),
        Err(_) => {}
    }
    if let Some(issued) = outcome.as_ref().ok().filter(|_| pass.draft.object().id.kind.is_described) {
        record(pass, Change::Issued(issued.id.clone()));
    }
    let failure = outcome.as_ref().err().filter(|error| !error.has_unknown_outcome()).cloned();
    pass.worker.memory.create.attempt = attempt(Some(outcome));
    failure.map_or(Ok(()), |error| Err(vendor("create the key")(error)))
}

fn record(pass: &Pass<'_>, change: Change) {
    if let Some(account) = pass.engine.state.lock().accounts.get_mut(pass.draft.object().account()) {
        account.record(pass.draft.object().spec.part(), change, pass.engine.cluster.now());
    }
}

pub async fn revoke(pass: &mut Pass<'_>, revocable: &Revocable) -> Result {
    let (key, cause) = (revocable.handle(), revocable.cause());
    let Call { connection, vendor: calls, turn } = Call::begin(pass, Rank::Revocation)?;
    pass.flush().await?;
    let revoked = calls.revoke(&turn.permit, key).await;
    observe(pass, &connection, "revoke", &revoked);
    let act = format!("revoke key {}", key.name);
    let answered = |error| answer(pass, &connection, Problem::of_removal(&act, error));
    let state = match &revoked {
        // A described vendor's success may come from any route.
        Ok(()) if pass.draft.object().id.kind.is_described => {
            let message = format!(
                "the vendor says that it has revoked key {}, and still lists it; check the account's revoke",
                key.name
            );
            let problem = Problem::new(Reason::VendorUnavailable, message);
            Revocation::AwaitingListing { answer: answer(pass, &connection, problem), not_found: false }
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
        record(pass, Change::Revoked(key.id.clone()));
    }
    pass.worker.memory.revocations.of_key.insert(pass.draft.object().identity(&key.id, &key.name), state);
    let deed = |action| Deed { action, key: &key.name, key_id: &key.id, cause };
    if revoked.as_ref().is_err_and(Error::has_unknown_outcome) {
        deed("revoke-unanswered").attest(pass, None);
    }
    revoked.map_err(|error| Stop::Failed(Problem::of_removal(&act, &error)))?;
    // Objects that the vendor has refused for lack of room can try again now. The key of a refused create frees no more room
    // than it took, and its object would retry in a loop.
    if cause != cause::NEVER_DELIVERED
        && let Some(account) = pass.engine.state.lock().accounts.get_mut(pass.draft.object().account())
    {
        account.freed_at = Some(pass.engine.cluster.now());
    }
    deed("revoke")
        .attest(pass, Some(Event::normal("Revoked", format!("revoked key {} (cause: {cause})", key.name))));
    Ok(())
}
