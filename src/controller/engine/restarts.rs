//! Performs restarts and evictions. The status is stored first, so that another leader derives the same ones from it.

use super::{
    cluster::Rollout,
    pass::{Pass, Result, Stop, kubernetes},
};
use crate::{
    api::reason::Reason,
    kube_client::Failure,
    lifecycle::{
        model::{
            action::RestartOrder,
            memory::EvictionTry,
            pod::{Pod, Workload},
        },
        rules::events::Event,
    },
};

/// One workload that cannot be rolled does not keep the others on the old key.
pub async fn restart(pass: &mut Pass<'_>, workloads: &[Workload], order: RestartOrder) -> Result {
    if !workloads.is_empty() {
        pass.flush().await?;
    }
    let told = std::mem::take(&mut pass.worker.memory.pods.unrolled);
    let object = pass.draft.object().clone();
    let mut outcome = Ok(());
    for workload in workloads {
        match pass.engine.cluster.restart(&object.id.namespace, workload, object.secret_name(), &order).await
        {
            Ok(Rollout::Started) => pass.publish(Event::normal(
                "Restarted",
                format!("started a rollout of {workload} onto the new key"),
            )),
            Ok(Rollout::Blocked(why)) => {
                if told.get(workload) != Some(&why) {
                    pass.publish(Event::warning("NotRestarted", format!("{workload} will not roll: {why}")));
                }
                pass.worker.memory.pods.unrolled.insert(workload.clone(), why);
            }
            Ok(Rollout::Unchanged) | Err(Failure::NotFound) => {}
            Err(Failure::Refused(_, why)) => {
                let message = format!("cannot restart {workload}: {why}, or restart it yourself");
                outcome = Err(Stop::failed(Reason::RestartForbidden, message));
                pass.worker.memory.pods.unrolled.insert(workload.clone(), why);
            }
            Err(failure) => outcome = Err(kubernetes("restart a workload")(failure)),
        }
    }
    outcome.inspect(|()| pass.worker.memory.pods.restarted = Some(order))
}

pub async fn evict(pass: &mut Pass<'_>, pod: &Pod) -> Result {
    pass.flush().await?;
    let cluster = &pass.engine.cluster;
    let name = &pod.name;
    let obstacle = match cluster.evict(&pass.draft.object().id.namespace, pod).await {
        Ok(None) => {
            pass.publish(Event::normal("Evicted", format!("evicted Pod {name}, which held an old key")));
            None
        }
        Ok(obstacle) => obstacle,
        // The Pod is gone, and another may have its name.
        Err(Failure::NotFound | Failure::Conflict) => None,
        Err(Failure::Refused(_, why)) => {
            let message = format!("cannot evict Pod {name}: {why}, or delete the Pod yourself");
            return Err(Stop::failed(Reason::RestartForbidden, message));
        }
        Err(failure) => return Err(kubernetes("evict a Pod")(failure)),
    };
    let last = pass
        .worker
        .memory
        .pods
        .evictions
        .insert(pod.uid.clone(), EvictionTry { at: cluster.now(), obstacle: obstacle.clone() });
    if let Some(why) = obstacle.filter(|_| last.is_none_or(|last| last.obstacle.is_none())) {
        pass.publish(Event::warning("NotEvicted", format!("Pod {name} cannot be evicted: {why}")));
    }
    let under_way = &pass.draft.object().status.evicting;
    pass.worker.memory.pods.evictions.retain(|uid, _| under_way.iter().any(|eviction| eviction.uid == *uid));
    Ok(())
}
