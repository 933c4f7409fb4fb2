//! Reads the Secrets in which an object looks for copies of its keys. The keys of a namespace that rotate together share
//! those reads.

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{
    collected::SecretId,
    pass::{Pass, Result, kubernetes},
    secret_json::SecretJson,
    shared::Shared,
};
use crate::{
    api::key::is_object_name,
    kube_client::request,
    lifecycle::model::{object::KeyObject, probe::Search, secret::KeySecret},
    timing::CLUSTER_CLOCK,
};

/// These Secrets are other people's, so they stay in memory no longer than keys that rotate together need them.
const KEPT: SignedDuration = SignedDuration::from_secs(10);
const MOST_BYTES: usize = 8 << 20;

struct Read {
    started: Timestamp,
    /// With the time of its last change. `None` if the Secret does not exist.
    secret: Option<(SecretJson, Option<Timestamp>)>,
}

#[derive(Default)]
pub struct RecentReads {
    reads: Mutex<BTreeMap<SecretId, Read>>,
    /// One read at a time in each namespace, so that a key waits for a read that another has begun.
    turns: Mutex<BTreeMap<Arc<str>, Weak<tokio::sync::Mutex<()>>>>,
}

impl RecentReads {
    fn turn(&self, namespace: &Arc<str>) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock();
        turns.retain(|_, turn| turn.strong_count() > 0);
        let turn = turns.get(namespace).and_then(Weak::upgrade).unwrap_or_default();
        turns.insert(namespace.clone(), Arc::downgrade(&turn));
        turn
    }

    /// The outer `None` means that no read is recent enough.
    fn get(&self, id: &SecretId, since: Timestamp) -> Option<Option<KeySecret>> {
        let reads = self.reads.lock();
        let read = reads.get(id).filter(|read| read.started >= since)?;
        let Some((json, changed)) = &read.secret else { return Some(None) };
        Some(Some(KeySecret { inner: json.parse()?, written: None, changed: *changed }))
    }

    /// False if there is no room for the Secret.
    fn keep(&self, id: SecretId, started: Timestamp, secret: Option<&KeySecret>) -> bool {
        let mut reads = self.reads.lock();
        let bytes: usize = reads.values().filter_map(|read| Some(read.secret.as_ref()?.0.size())).sum();
        let json = secret.and_then(|secret| Some((SecretJson::new(&secret.inner)?, secret.changed)));
        let fits = bytes < MOST_BYTES && json.is_some() == secret.is_some();
        if fits {
            reads.insert(id, Read { started, secret: json });
        }
        fits
    }
}

pub async fn search(pass: &mut Pass<'_>, search: &Search) -> Result {
    let (engine, object) = (pass.engine, pass.draft.object().clone());
    // A read from before the switch could lack a copy that was made in between. So could one from before the last Pod.
    let newest_pod = pass.findings.pods.iter().flat_map(|pods| pods.values()).map(|pod| pod.created).max();
    let newest_pod =
        newest_pod.and_then(|time| time.checked_sub(engine.cluster.server_ahead() - CLUSTER_CLOCK).ok());
    let asked = engine.cluster.now();
    let since =
        pass.worker.memory.seen.both_at().max(asked - KEPT).max(newest_pod.unwrap_or_default()).min(asked);
    for name in &search.secrets {
        let secret = match *name == object.secret_name() {
            true => Ok(pass.secret.clone()),
            false => pass.step_aside(read(engine, &object, name, since)).await,
        };
        let secret = match secret {
            Err(failure) if pass.has_lost_its_namespace(&failure) => None,
            other => other.map_err(kubernetes(&format!("look for a copy of the key in Secret {name}")))?,
        };
        pass.findings.searched.insert(name.clone(), secret.map(|secret| search.look_in(&secret, &object)));
    }
    Ok(())
}

/// Any Secret of the object's namespace, as it was at `since` or later.
pub async fn read(
    engine: &Arc<Shared>,
    object: &KeyObject,
    name: &str,
    since: Timestamp,
) -> request::Result<Option<KeySecret>> {
    // A Pod's volume can name anything, and the name goes into a URL.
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
