//! Adds and removes ACLs, so that the status always tells when one can still be on its way.

use tokio::time::timeout;

use super::{
    account::AccountConnection,
    calls::{Call, answer, observe},
    pass::{Pass, Result, Stop},
};
use crate::{
    api::status::KeyStatus,
    lifecycle::{
        model::{
            action::{ActionId, Rank},
            memory::AclChanged,
            problem::Problem,
        },
        rules::events::Event,
    },
    timing::{LANDING, LATEST_SEND},
    vendor::{Acl, Error},
};

fn remember(pass: &mut Pass<'_>, reference: &str, acl: Acl, added: bool) {
    let at = pass.engine.cluster.now();
    pass.worker.memory.acls.changes.push(AclChanged { at, reference: reference.into(), acl, added });
}

/// A refusal is remembered under the action's id, so that the request is not soon repeated.
fn failed(
    pass: &mut Pass<'_>,
    connection: &AccountConnection,
    action: ActionId,
    error: &Error,
    problem: Problem,
) -> Stop {
    if matches!(error, Error::Refused { .. }) {
        let refusal = answer(pass, connection, problem.clone());
        pass.worker.memory.acls.refused.insert(action, refusal);
    }
    Stop::Failed(problem)
}

/// May stop early, and is then asked for the rest.
pub async fn add(pass: &mut Pass<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let Call { connection, vendor, turn } = Call::begin(pass, Rank::Replacement)?;
    let cluster = &pass.engine.cluster;
    let started = cluster.now() + pass.worker.slow_write;
    let before = pass.draft.object().status.acls_written_at;
    let mut accounted = before
        .is_none_or(|time| Some(time) == pass.worker.memory.acls.accounted || time + LANDING * 10 < started);
    pass.update_status(KeyStatus { acls_written_at: Some(started), ..pass.draft.object().status.clone() });
    pass.flush().await?;

    let mut first = Some(turn.permit);
    let mut outcome = Ok(());
    let mut added = 0;
    for acl in acls {
        let in_line =
            connection.pacer.clone().take_turn(Rank::Replacement, pass.draft.object().id.namespace.clone());
        let permit = match first.take() {
            Some(permit) => Some(permit),
            None => {
                // The rest of this pass is bounded by its turns at the vendor.
                pass.slot = None;
                timeout(LATEST_SEND.unsigned_abs(), in_line).await.ok()
            }
        };
        let Some(permit) = permit.filter(|_| cluster.now() <= started + LATEST_SEND) else { break };
        outcome = vendor.add_acl(&permit, reference, &acl).await;
        observe(pass, &connection, "add_acl", &outcome);
        if outcome.is_err() {
            accounted &= !outcome.as_ref().is_err_and(Error::has_unknown_outcome);
            break;
        }
        remember(pass, reference, acl, true);
        added += 1;
    }
    if accounted {
        pass.worker.memory.acls.accounted = Some(started);
    }
    if added > 0 && pass.draft.object().status.pending.is_none() {
        pass.publish(Event::normal("AclsAdded", format!("added {added} ACLs for {reference}")));
    }
    outcome.map_err(|error| {
        failed(
            pass,
            &connection,
            ActionId::AddAcls(reference.into()),
            &error,
            Problem::of_vendor("add an ACL", &error),
        )
    })
}

pub async fn remove(pass: &mut Pass<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let Call { connection, vendor, turn } = Call::begin(pass, Rank::Revocation)?;
    let removed = vendor.remove_acls(&turn.permit, reference, &acls).await;
    observe(pass, &connection, "remove_acls", &removed);
    removed.map_err(|error| {
        failed(
            pass,
            &connection,
            ActionId::RemoveAcls(reference.into()),
            &error,
            Problem::of_removal("remove ACLs", &error),
        )
    })?;
    pass.publish(Event::normal("AclsRemoved", format!("removed {} ACLs of {reference}", acls.len())));
    acls.into_iter().for_each(|acl| remember(pass, reference, acl, false));
    Ok(())
}
