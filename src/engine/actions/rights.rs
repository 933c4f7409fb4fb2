//! Asks the API server whether the operator may restart workloads and evict Pods in a namespace. The objects of a
//! namespace share each answer for a short time.

use std::time::Duration;

use tokio::time::Instant;

use crate::{
    api::status::Right,
    engine::{
        reconcile::{Reconcile, Result, kubernetes},
        state::known_rights::Answer,
    },
};

const KEPT: Duration = Duration::from_secs(20);

pub async fn check(reconcile: &mut Reconcile<'_>, right: Right) -> Result {
    let (engine, question) = (reconcile.engine, (reconcile.draft.object().id.namespace.clone(), right));
    let is_fresh = |answer: &Answer| answer.at.elapsed() < KEPT;
    let known = engine
        .rights
        .0
        .lock()
        .get(&question)
        .filter(|answer| is_fresh(answer))
        .map(|answer| answer.is_granted);
    let is_granted = match known {
        Some(is_granted) => is_granted,
        None => {
            let is_granted = engine
                .cluster
                .is_granted(&question.0, right)
                .await
                .map_err(kubernetes("check the operator's RBAC permissions"))?;
            let mut answers = engine.rights.0.lock();
            answers.retain(|_, answer| is_fresh(answer));
            answers.insert(question, Answer { at: Instant::now(), is_granted });
            is_granted
        }
    };
    reconcile.findings.rights.insert(right, is_granted);
    Ok(())
}
