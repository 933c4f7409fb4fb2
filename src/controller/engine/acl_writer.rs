//! Adds and removes ACLs, so that the status always tells when one can still be on its way.

use jiff::SignedDuration;

use super::pass::{Pass, Result, vendor};
use crate::{
    api::status::KeyStatus,
    lifecycle::{ACL_LANDING, model::snapshot::AclChanged, rules::events::Event},
    vendor::{Acl, Error},
};

/// No request starts later than this after the time in the status, so that all end within `ACL_LANDING`.
const LATEST_SEND: SignedDuration = SignedDuration::from_secs(15);

fn remember(pass: &mut Pass<'_>, reference: &str, acl: Acl, added: bool) {
    let at = pass.engine.cluster.now();
    pass.memory.acl_changes.push(AclChanged { at, reference: reference.into(), acl, added });
}

/// May stop early, and is then asked for the rest.
pub async fn add(pass: &mut Pass<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let act = "add an ACL";
    let mut reserved = Some(pass.permit().await.map_err(vendor(act))?);
    let (cluster, before) = (&pass.engine.cluster, pass.object.status.acls_written_at);
    let started = cluster.now();
    let mut accounted = before
        .is_none_or(|time| Some(time) == pass.memory.acls_accounted || time + ACL_LANDING * 10 < started);
    pass.update_status(KeyStatus { acls_written_at: Some(started), ..pass.object.status.clone() });
    pass.flush().await?;

    let (mut outcome, mut added) = (Ok(()), 0);
    for acl in acls {
        let Some(connection) = pass.connection.clone() else { break };
        let permit = match reserved.take() {
            Some((_, permit)) => Ok(permit),
            None => connection.pacer.permit(LATEST_SEND.unsigned_abs()).await,
        };
        let Some(permit) = permit.ok().filter(|_| cluster.now() <= started + LATEST_SEND) else { break };
        outcome = connection.vendor_of(pass.object.spec.part()).add_acl(&permit, reference, &acl).await;
        pass.observe(&connection, "add_acl", &outcome);
        if outcome.is_err() {
            accounted &= !matches!(outcome, Err(Error::Unknown(_)));
            break;
        }
        remember(pass, reference, acl, true);
        added += 1;
    }
    if accounted {
        pass.memory.acls_accounted = Some(started);
    }
    if added > 0 && pass.object.status.pending.is_none() {
        pass.publish(Event::normal("AclsAdded", format!("added {added} ACLs for {reference}")));
    }
    outcome.map_err(vendor(act))
}

pub async fn remove(pass: &mut Pass<'_>, reference: &str, acls: Vec<Acl>) -> Result {
    let act = "remove ACLs";
    let (connection, permit) = pass.permit().await.map_err(vendor(act))?;
    let removed = connection.vendor_of(pass.object.spec.part()).remove_acls(&permit, reference, &acls).await;
    pass.observe(&connection, "remove_acls", &removed);
    removed.map_err(vendor(act))?;
    pass.publish(Event::normal("AclsRemoved", format!("removed {} ACLs of {reference}", acls.len())));
    acls.into_iter().for_each(|acl| remember(pass, reference, acl, false));
    Ok(())
}
