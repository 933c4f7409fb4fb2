//! Loads and keeps the key that signs the records on Secrets.

use std::{sync::Arc, time::Duration};

use k8s_openapi::ByteString;

use super::shared::Shared;
use crate::{
    cluster::{Failure, request::until_answered},
    lifecycle::model::{
        record::{SIGNING_ENTRY, SIGNING_SECRET},
        secret::KeySecret,
    },
};

/// The least length of a signing key, in bytes.
const SHORTEST: usize = 32;

/// Loads the signing key from its Secret. If the Secret does not exist, creates it with the key that this process
/// already has, or with a new random key if the process has none.
pub async fn load(engine: &Shared) -> Result<(), String> {
    let Shared { cluster, operator_namespace, .. } = engine;
    let failed = |failure: Failure| {
        format!("cannot keep the signing key in Secret {operator_namespace}/{SIGNING_SECRET}: {failure}")
    };
    let secret = loop {
        if let Some(secret) =
            until_answered(|| cluster.secret(operator_namespace, SIGNING_SECRET)).await.map_err(failed)?
        {
            break secret;
        }
        let known = engine.state.lock().signer.newest().map(Vec::from);
        let key = known.unwrap_or_else(|| [(); 5].map(|()| cluster.nonce()).concat().into());
        let mut secret = KeySecret::default();
        secret.inner.metadata.name = Some(SIGNING_SECRET.into());
        secret.inner.metadata.namespace = Some(operator_namespace.clone());
        secret.inner.data = Some([(SIGNING_ENTRY.into(), ByteString(key))].into());
        match until_answered(|| cluster.write_secret(&secret, false)).await {
            Err(Failure::Conflict) => {}
            written => break written.map_err(failed)?,
        }
    };
    let key = secret.text(SIGNING_ENTRY).filter(|key| key.len() >= SHORTEST).ok_or(format!(
        "entry {SIGNING_ENTRY} of Secret {operator_namespace}/{SIGNING_SECRET} must be text of {SHORTEST} characters or more; \
         restore it, or delete the Secret to get a new key"
    ))?;
    let mut state = engine.state.lock();
    if state.signer.newest() != Some(key.as_bytes()) {
        state.signer.add(key.as_bytes());
        state.requeue_keys(|_| true);
    }
    Ok(())
}

/// Loads the signing key again whenever its Secret changes, and retries until the load succeeds.
pub async fn keep(engine: Arc<Shared>) {
    loop {
        engine.signing_changed.notified().await;
        while let Err(message) = load(&engine).await {
            tracing::error!("{message}");
            tokio::time::sleep(Duration::from_secs(10)).await;
        }
    }
}
