//! The worker that restarts the workloads and evicts the Pods of one namespace. It runs while any key object asks for that.

use std::{sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use tokio::{sync::Notify, time::sleep};

use super::{pods, reconcile::Reconcile, secret_search, shared::Shared, state::pod_lists::Found};
use crate::{
    api::reason::Reason,
    cluster::{Failure, interface::Rollout},
    lifecycle::{
        model::{
            object::KeyObject,
            pod::Pod,
            problem::Problem,
            replacement::{Progress, Replacements, Request, RestartOrder},
        },
        report::events::Event,
        rotate::workloads::{
            self, Namespace, Replacement, WorkloadAction,
            tries::{Backoff, EvictionOutcome, EvictionTry, RestartTry, Tries},
        },
    },
};

/// After this many steps the plan is made again, so that none rests on old news.
const ACTIONS_PER_PLAN: usize = 10;
/// The news of this long leads to one plan.
const GATHERING: Duration = Duration::from_millis(250);
/// An object that has gone withdraws no request, so the worker also looks by itself this often.
const LONGEST_SLEEP: SignedDuration = SignedDuration::from_secs(30);

/// Makes or withdraws the request of an object that has come to rest. Any such object may be one that the worker waits for.
pub fn request(reconcile: &Reconcile<'_>, from: Option<Timestamp>) {
    let (engine, object) = (reconcile.engine, reconcile.draft.object());
    let namespace = &object.id.namespace;
    let mut state = engine.state.lock();
    if from.is_some() && !state.replacing.contains_key(namespace) {
        let wake = state.replacing.entry(namespace.clone()).or_default().wake.clone();
        engine.spawn(
            Worker { engine: engine.clone(), namespace: namespace.clone(), tries: Tries::default() }
                .run(wake),
        );
    }
    let Some(replacing) = state.replacing.get_mut(namespace) else { return };
    let pods_since = reconcile.worker.memory.seen.both_at();
    match from {
        Some(from) => {
            replacing.requests.insert(object.id.clone(), Request { object: object.clone(), from, pods_since })
        }
        None => replacing.requests.remove(&object.id),
    };
    replacing.wake.notify_one();
}

struct Worker {
    engine: Arc<Shared>,
    namespace: Arc<str>,
    tries: Tries,
}

impl Worker {
    async fn run(mut self, wake: Arc<Notify>) {
        while let Some(pods_since) = self.prune_requests() {
            let next = match self.engine.active() {
                true => self.plan_and_act(pods_since).await,
                false => None,
            };
            let latest = self.engine.cluster.now() + LONGEST_SLEEP;
            tokio::select! {
                biased;
                () = self.engine.sleep_until(Some(next.unwrap_or(latest).min(latest))) => {}
                () = wake.notified() => sleep(GATHERING).await,
            }
        }
    }

    /// Drops the requests that have lapsed, and gives the time since which the others need a list of Pods. If none is left,
    /// this ends the worker, under the same lock under which a new request would start another.
    fn prune_requests(&self) -> Option<Timestamp> {
        let state = &mut *self.engine.state.lock();
        let requests = &mut state.replacing.get_mut(&self.namespace)?.requests;
        requests.retain(|id, request| {
            let stored = state.keys.get(id).map(|key| &key.stored);
            stored.is_some_and(|stored| {
                stored.uid == request.object.uid && !stored.deleting() && !stored.suspended()
            })
        });
        let since = requests.values().map(|request| request.pods_since).max();
        if since.is_none() {
            state.replacing.remove(&self.namespace);
        }
        since.map(|since| since.min(self.engine.cluster.now()))
    }

    /// Gives the time of the next plan, unless only news calls for one.
    async fn plan_and_act(&mut self, pods_since: Timestamp) -> Option<Timestamp> {
        let pods = match pods::get(&self.engine, &self.namespace, pods_since).await {
            // The objects meet the same failure, report it, and wake this worker when they try again.
            Found::Pods(pods) => pods.ok()?,
            Found::NotBefore(time) => return Some(time),
        };
        let now = self.engine.cluster.now();
        let (requests, objects): (Vec<_>, Vec<_>) = {
            let state = self.engine.state.lock();
            let requests = state.replacing.get(&self.namespace)?.requests.values().cloned().collect();
            (requests, state.objects_in(&self.namespace).cloned().collect())
        };
        let server_ahead = self.engine.cluster.server_ahead();
        let plan = workloads::plan(&Namespace {
            now,
            server_ahead,
            pods: &pods,
            requests: &requests,
            objects: &objects,
            tries: &self.tries,
        });
        self.tries.restarts.retain(|workload, _| plan.open.contains(workload));
        self.tries.evictions.retain(|workload, _| plan.open.contains(workload));
        self.tell_objects(plan.replacements);

        let next = if plan.actions.is_empty() { plan.wake } else { Some(now) };
        for change in plan.actions.iter().take(ACTIONS_PER_PLAN) {
            match &change.action {
                _ if !self.engine.active() => break,
                Replacement::Restart(order) => self.restart(change, order.clone(), now).await,
                Replacement::Evict { pod, dry_run } => self.evict(change, pod, *dry_run, now).await,
            }
        }
        next
    }

    /// Wakes the objects that have a proposal to note, and all of them if a workload has run into trouble or out of it. Other
    /// progress is left for their next beat, or each evicted Pod would cost every object a pass and a write of its status.
    fn tell_objects(&self, replacements: Replacements) {
        let state = &mut *self.engine.state.lock();
        let Some(replacing) = state.replacing.get_mut(&self.namespace) else { return };
        let before = std::mem::replace(&mut replacing.replacements, replacements);
        let after = &replacing.replacements;
        let sort = |replacements: &Replacements, workload| {
            replacements.progress.get(workload).map(std::mem::discriminant)
        };
        let has_news = after.progress.keys().any(|workload| sort(&before, workload) != sort(after, workload));
        for id in replacing.requests.keys().filter(|id| has_news || after.evicting.contains_key(id)) {
            state.keys.get_mut(id).into_iter().for_each(|key| key.requeue());
        }
    }

    fn publish(&self, objects: &[Arc<KeyObject>], event: Event) {
        objects.iter().for_each(|object| self.engine.publish(object, event.clone()));
    }

    /// Names the first Secret or entry that is gone and that the step's new Pods would wait for, and gives the remedy.
    async fn find_unmet_need(
        &self,
        change: &WorkloadAction,
        since: Timestamp,
    ) -> Result<Option<String>, Failure> {
        for (name, entries) in change.needs() {
            let gone = match secret_search::read(&self.engine, &change.objects[0], name, since).await? {
                None => Some(format!("Secret {name}")),
                Some(secret) => {
                    let lacks = |entry: &&str| secret.entries().all(|(present, _)| present != *entry);
                    entries.into_iter().find(lacks).map(|entry| format!("entry {entry} of Secret {name}"))
                }
            };
            if let Some(gone) = gone {
                return Ok(Some(format!(
                    "new Pods would need {gone}, which is gone, so put that back or change the workload"
                )));
            }
        }
        Ok(None)
    }

    async fn restart(&mut self, change: &WorkloadAction, order: RestartOrder, planned: Timestamp) {
        let (workload, objects) = (change.workload.clone(), &change.objects);
        let earlier = self.tries.restarts.remove(&workload);
        let unmet = self.find_unmet_need(change, planned).await;
        let must_wait = matches!(unmet, Ok(Some(_)));
        let answer = match unmet {
            Ok(None) => self.engine.cluster.restart(&self.namespace, &workload, &order).await,
            Ok(Some(why)) => Ok(Rollout::Blocked(why)),
            Err(failure) => Err(failure),
        };
        let outcome = match answer {
            Ok(Rollout::Started) => {
                self.publish(
                    objects,
                    Event::normal("Restarted", format!("started a rollout of {workload} onto the new key")),
                );
                Progress::Restarted
            }
            Ok(Rollout::Blocked(why)) => {
                if earlier
                    .as_ref()
                    .is_none_or(|earlier| earlier.outcome != Progress::WillNotRoll(why.clone()))
                {
                    self.publish(
                        objects,
                        Event::warning("NotRestarted", format!("{workload} will not roll: {why}")),
                    );
                }
                Progress::WillNotRoll(why)
            }
            Ok(Rollout::Unchanged) | Err(Failure::NotFound) => Progress::Restarted,
            Err(failure) => failed(&format!("restart {workload}"), "restart it yourself", failure),
        };
        let backoff = (must_wait || matches!(outcome, Progress::Failed(_)))
            .then(|| Backoff::after(earlier.and_then(|earlier| earlier.backoff), self.engine.cluster.now()));
        self.tries.restarts.insert(workload, RestartTry { order, outcome, backoff });
    }

    async fn evict(&mut self, change: &WorkloadAction, pod: &Pod, dry_run: bool, planned: Timestamp) {
        let (workload, objects) = (change.workload.clone(), &change.objects);
        let earlier = match self.tries.evictions.remove(&workload) {
            Some(EvictionTry { outcome: EvictionOutcome::Refused(_, backoff), .. }) => Some(backoff),
            _ => None,
        };
        let unmet = if dry_run { self.find_unmet_need(change, planned).await } else { Ok(None) };
        let answer = match unmet {
            Ok(None) => self.engine.cluster.evict(&self.namespace, pod, dry_run).await,
            refusal => refusal,
        };
        let (name, now) = (&pod.name, self.engine.cluster.now());
        let outcome = match answer {
            Ok(None) if dry_run => EvictionOutcome::Allowed,
            Ok(None) => {
                self.publish(
                    objects,
                    Event::normal("Evicted", format!("evicted Pod {name}, which held an old key")),
                );
                EvictionOutcome::Sent(now)
            }
            Ok(Some(why)) => {
                if earlier.is_none() {
                    self.publish(
                        objects,
                        Event::warning("NotEvicted", format!("Pod {name} cannot be evicted: {why}")),
                    );
                }
                let progress =
                    Progress::Evicting(format!("Pod {name} of {workload} cannot be evicted: {why}"));
                EvictionOutcome::Refused(progress, Backoff::after(earlier, now))
            }
            // The Pod is gone, and another may have its name. The next list of Pods shows that.
            Err(Failure::NotFound | Failure::Conflict) => {
                let progress =
                    Progress::Evicting(format!("{workload} waits for its turn to have a Pod evicted"));
                EvictionOutcome::Refused(progress, Backoff::after(earlier, now))
            }
            // An eviction without a reply may have happened, so it stays in the status and the workload is waited for.
            Err(Failure::Unavailable(_) | Failure::Overloaded(_)) if !dry_run => EvictionOutcome::Sent(now),
            Err(failure) => EvictionOutcome::Refused(
                failed(&format!("evict Pod {name}"), "delete the Pod yourself", failure),
                Backoff::after(earlier, now),
            ),
        };
        self.tries.evictions.insert(workload, EvictionTry { uid: pod.uid.clone(), outcome });
    }
}

fn failed(act: &str, by_hand: &str, failure: Failure) -> Progress {
    Progress::Failed(match failure {
        Failure::Refused(_, why) => {
            Problem::new(Reason::RestartForbidden, format!("cannot {act}: {why}, or {by_hand}"))
        }
        other => {
            Problem::new(Reason::KubernetesError, format!("cannot {act}: {other}; the operator keeps trying"))
        }
    })
}
