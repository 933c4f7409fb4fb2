//! Reads the Secrets in which a key object looks for copies of its keys. Objects of one namespace that rotate at the
//! same time share those reads.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    reconcile::{Reconcile, Result, kubernetes},
    shared::Shared,
    state::{collected::SecretId, recent_reads::KEPT},
};
use crate::{
    api::key::is_object_name,
    cluster::request,
    lifecycle::model::{object::KeyObject, probe::Search, secret::KeySecret},
    timing::SWITCH_MARGIN,
};

/// Looks for the object's keys in each Secret that `search` names, and adds the results to the reconcile's findings.
pub async fn search(reconcile: &mut Reconcile<'_>, search: &Search) -> Result {
    let (engine, object) = (reconcile.engine, reconcile.draft.object().clone());
    // An earlier read of a Secret is reused only if it started after the switch and after the newest Pod was created.
    // An older read could miss a copy of the key that was made since, and that a Pod now uses.
    let newest_pod =
        reconcile.findings.pods.iter().flat_map(|pods| pods.values()).map(|pod| pod.created).max();
    let newest_pod =
        newest_pod.and_then(|time| time.checked_sub(engine.cluster.server_ahead() - SWITCH_MARGIN).ok());
    let asked = engine.cluster.now();
    let since = reconcile
        .worker
        .memory
        .seen
        .both_at()
        .max(asked - KEPT)
        .max(newest_pod.unwrap_or_default())
        .min(asked);
    for name in &search.secrets {
        let secret = match *name == object.secret_name() {
            true => Ok(reconcile.secret.clone()),
            false => reconcile.without_slot(read(engine, &object, name, since)).await,
        };
        let secret = match secret {
            Err(failure) if reconcile.has_lost_its_namespace(&failure) => None,
            other => other.map_err(kubernetes(&format!("look for a copy of the key in Secret {name}")))?,
        };
        reconcile
            .findings
            .searched
            .insert(name.clone(), secret.map(|secret| search.look_in(&secret, &object)));
    }
    Ok(())
}

/// Returns a Secret of the object's namespace as it was at `since` or later, or `None` if the Secret does not exist.
/// The watch's cache or a recent read is used where possible.
pub async fn read(
    engine: &Arc<Shared>,
    object: &KeyObject,
    name: &str,
    since: Timestamp,
) -> request::Result<Option<KeySecret>> {
    // A Pod's volume can give any text as a Secret's name, and the name becomes part of the request's URL. No Secret
    // has an invalid name, so such a name is never sent.
    if !is_object_name(name) {
        return Ok(None);
    }
    let id: SecretId = (object.id.namespace.clone(), name.into());
    let watched = {
        let state = engine.state.lock();
        state.secrets.get(&id).filter(|_| state.claims.on_secret(object, name)).and_then(|slot| slot.secret())
    };
    if watched.is_some() {
        return Ok(watched);
    }
    let turn = engine.recent_reads.turn(&id.0);
    let _alone = turn.lock().await;
    if let Some(secret) = engine.recent_reads.get(&id, since) {
        return Ok(secret);
    }
    let started = engine.cluster.now();
    let secret = engine.cluster.secret(&id.0, name).await?;
    if engine.recent_reads.keep(id.clone(), started, secret.as_ref()) {
        let shared = engine.clone();
        engine.spawn(async move {
            tokio::time::sleep(KEPT.unsigned_abs()).await;
            let mut reads = shared.recent_reads.reads.lock();
            if reads.get(&id).is_some_and(|read| read.started == started) {
                reads.remove(&id);
            }
        });
    }
    Ok(secret)
}
