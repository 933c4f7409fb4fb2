//! The worker that restarts the workloads and evicts the Pods of one namespace. It runs for as long as any key object
//! of the namespace asks for restarts or evictions.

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

/// After this many actions the worker plans again, so that no action rests on an outdated view of the Pods.
const ACTIONS_PER_PLAN: usize = 10;
/// After being woken, the worker waits this long, so that a burst of changes leads to a single plan.
const GATHERING: Duration = Duration::from_millis(250);
/// The longest that the worker sleeps. A deleted object never withdraws its request, so the worker must wake by itself
/// to drop such requests.
const LONGEST_SLEEP: SignedDuration = SignedDuration::from_secs(30);

/// Records that an idle object wants its stale Pods replaced from the time `from` on, or withdraws the request if
/// `from` is `None`. Starts the namespace's worker if needed. A running worker is always woken, because it may be
/// waiting for this object even if the object has no request.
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

    /// Drops the requests of objects that are gone, being deleted or suspended. Returns the earliest start of a list of
    /// Pods that is recent enough for all remaining requests.
    ///
    /// Returns `None`, which ends the worker, if no request is left. The namespace's entry is removed under the same
    /// lock, so a request that comes just afterwards starts a new worker and is not lost.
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

    /// Plans the namespace's restarts and evictions, and performs the first of them. Returns when to plan again, or
    /// `None` if the worker can wait until it is woken.
    async fn plan_and_act(&mut self, pods_since: Timestamp) -> Option<Timestamp> {
        let pods = match pods::get(&self.engine, &self.namespace, pods_since).await {
            // If the Pods cannot be listed, the worker reports nothing. The key objects meet the same failure, report
            // it, and wake this worker when they try again.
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

    /// Publishes the plan's progress to the key objects. Requeues each object that has a proposed change of
    /// `status.evicting` to record, and all requesting objects if a workload has moved to another kind of progress,
    /// such as a failure. Lesser progress waits for the objects' next poll, or each evicted Pod would cost every object
    /// a reconcile and a write of its status.
    fn tell_objects(&self, replacements: Replacements) {
        let state = &mut *self.engine.state.lock();
        let Some(replacing) = state.replacing.get_mut(&self.namespace) else { return };
        let before = std::mem::replace(&mut replacing.replacements, replacements);
        let after = &replacing.replacements;
        let sort = |replacements: &Replacements, workload| {
            replacements.progress.get(workload).map(std::mem::discriminant)
        };
        let has_changed =
            after.progress.keys().any(|workload| sort(&before, workload) != sort(after, workload));
        for id in replacing.requests.keys().filter(|id| has_changed || after.evicting.contains_key(id)) {
            state.keys.get_mut(id).into_iter().for_each(|key| key.requeue());
        }
    }

    fn publish(&self, objects: &[Arc<KeyObject>], event: Event) {
        objects.iter().for_each(|object| self.engine.publish(object, event.clone()));
    }

    /// Checks that the Secrets and entries which the workload's new Pods need still exist, since the new Pods could not
    /// start without them. Returns a message that names the first missing one and gives the remedy.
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
                    "new Pods would need {gone}, which is gone, so restore it or change the workload"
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
            // The Pod is gone, or a new Pod has taken its name. Back off until the next list of Pods shows which.
            Err(Failure::NotFound | Failure::Conflict) => {
                let progress =
                    Progress::Evicting(format!("{workload} waits for its turn to have a Pod evicted"));
                EvictionOutcome::Refused(progress, Backoff::after(earlier, now))
            }
            // An eviction that got no clear reply may still have happened. Treat it as sent, so that it stays in the
            // status and the operator waits for the workload before it evicts another Pod.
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
