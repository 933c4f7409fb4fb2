//! Adds and removes Kafka ACLs. The time is stored in `status.aclsWrittenAt` before ACLs are added, so that even after
//! a crash the operator knows that an ACL may still arrive at the vendor.

use tokio::time::timeout;

use super::vendor_calls::{Call, answer, observe};
use crate::{
    api::status::KeyStatus,
    engine::{
        reconcile::{ActionError, Reconcile, Result},
        state::account::AccountConnection,
    },
    lifecycle::{
        model::{
            action::{ActionId, Priority},
            memory::AclChanged,
            problem::Problem,
        },
        report::events::Event,
    },
    timing::{LATEST_SEND, LONGEST_CREATE},
    vendors::{Acl, Error},
};

/// Records the change of an ACL in the object's memory, because the next listings may not show the change yet.
fn remember(reconcile: &mut Reconcile<'_>, reference: &str, acl: Acl, added: bool) {
    let at = reconcile.engine.cluster.now();
    reconcile.worker.memory.acls.changes.push(AclChanged { at, reference: reference.into(), acl, added });
}

/// Returns the error for a failed change of ACLs. A refusal by the vendor is also remembered under the action's id, so
/// that the request is not repeated at once.
fn failed(
    reconcile: &mut Reconcile<'_>,
    connection: &AccountConnection,
    action: ActionId,
    error: &Error,
    problem: Problem,
) -> ActionError {
    if matches!(error, Error::Refused { .. }) {
        let refusal = answer(reconcile, connection, problem.clone());
        reconcile.worker.memory.acls.refused.insert(action, refusal);
    }
    ActionError::Failed(problem)
}

/// Adds the ACLs, with one call each. No call starts more than `LATEST_SEND` after the time in `status.aclsWrittenAt`,
/// so the function can succeed with ACLs left over, which the next decision asks for again.
pub async fn add(reconcile: &mut Reconcile<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let Call { connection, vendor, turn } = Call::begin(reconcile, Priority::Replacement)?;
    let cluster = &reconcile.engine.cluster;
    let started = cluster.now() + reconcile.worker.slow_write;
    let before = reconcile.draft.object().status.acls_written_at;
    let mut accounted = before.is_none_or(|time| {
        Some(time) == reconcile.worker.memory.acls.accounted || time + LONGEST_CREATE * 10 < started
    });
    reconcile.update_status(KeyStatus {
        acls_written_at: Some(started),
        ..reconcile.draft.object().status.clone()
    });
    reconcile.flush().await?;

    let mut first = Some(turn.permit);
    let mut outcome = Ok(());
    let mut added = 0;
    for acl in acls {
        let queued = connection
            .pacer
            .clone()
            .take_turn(Priority::Replacement, reconcile.draft.object().id.namespace.clone());
        let permit = match first.take() {
            Some(permit) => Some(permit),
            None => {
                // Give up the concurrency slot, so that waiting for turns does not hold up other objects. The vendor's
                // queue limits the pace of the rest of this reconcile.
                reconcile.slot = None;
                timeout(LATEST_SEND.unsigned_abs(), queued).await.ok()
            }
        };
        let Some(permit) = permit.filter(|_| cluster.now() <= started + LATEST_SEND) else { break };
        outcome = vendor.add_acl(&permit, reference, &acl).await;
        observe(reconcile, &connection, "add_acl", &outcome);
        if outcome.is_err() {
            accounted &= !outcome.as_ref().is_err_and(Error::has_unknown_outcome);
            break;
        }
        remember(reconcile, reference, acl, true);
        added += 1;
    }
    if accounted {
        reconcile.worker.memory.acls.accounted = Some(started);
    }
    if added > 0 && reconcile.draft.object().status.pending.is_none() {
        reconcile.publish(Event::normal("AclsAdded", format!("added {added} ACLs for {reference}")));
    }
    outcome.map_err(|error| {
        failed(
            reconcile,
            &connection,
            ActionId::AddAcls(reference.into()),
            &error,
            Problem::of_vendor("add an ACL", &error),
        )
    })
}

pub async fn remove(reconcile: &mut Reconcile<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let Call { connection, vendor, turn } = Call::begin(reconcile, Priority::Revocation)?;
    let removed = vendor.remove_acls(&turn.permit, reference, &acls).await;
    observe(reconcile, &connection, "remove_acls", &removed);
    removed.map_err(|error| {
        failed(
            reconcile,
            &connection,
            ActionId::RemoveAcls(reference.into()),
            &error,
            Problem::of_removal("remove ACLs", &error),
        )
    })?;
    reconcile.publish(Event::normal("AclsRemoved", format!("removed {} ACLs of {reference}", acls.len())));
    acls.into_iter().for_each(|acl| remember(reconcile, reference, acl, false));
    Ok(())
}
