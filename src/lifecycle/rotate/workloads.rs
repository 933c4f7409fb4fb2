//! Decides which workloads of a namespace are restarted, and which Pods are evicted. [`plan`] is a pure function, like
//! `decide`, and `engine/workload_worker.rs` performs the actions that it returns.
//!
//! The decision is made for each workload and not for each key. So keys that rotate together cause one rollout, and a
//! workload that cannot be restarted or evicted delays no other workload.
//!
//! `workloads/restart.rs` plans restarts, and `workloads/evict.rs` plans evictions for the Pods that no restart
//! replaces. `workloads/tries.rs` holds what the worker has already tried.

mod evict;
mod restart;
pub mod tries;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};

use self::tries::Tries;
use super::holders::Holders;
use crate::{
    api::{
        reason::Reason,
        status::{Position, READY, is_true},
    },
    lifecycle::model::{
        object::KeyObject,
        pod::{Pod, Pods, Workload},
        replacement::{Progress, Replacements, Request, RestartOrder},
    },
    timing::SWITCH_MARGIN,
};

/// How long a workload's restart waits for the other keys that it reads to finish their rotations, so that one rollout
/// serves them all.
const PATIENCE: SignedDuration = SignedDuration::from_mins(5);
/// The shorter wait that applies while Pods have a key that no longer works. The vendor refuses those Pods until they
/// are replaced, which does more harm than a second rollout.
const PATIENCE_WHILE_LOCKED_OUT: SignedDuration = SignedDuration::from_secs(15);

/// The snapshot of one namespace from which [`plan`] decides.
pub struct Namespace<'a> {
    pub now: Timestamp,
    /// How far the API server's clock is ahead of the operator's.
    pub server_ahead: SignedDuration,
    pub pods: &'a Pods,
    pub requests: &'a [Request],
    /// All key objects of the namespace, as they are stored.
    pub objects: &'a [Arc<KeyObject>],
    pub tries: &'a Tries,
}

#[derive(Default)]
pub struct Plan {
    pub actions: Vec<WorkloadAction>,
    pub replacements: Replacements,
    /// The workloads that have stale Pods or an eviction under way. The worker forgets its tries of all other
    /// workloads.
    pub open: BTreeSet<Workload>,
    /// When to decide again if nothing changes.
    pub wake: Option<Timestamp>,
}

pub struct WorkloadAction {
    pub workload: Workload,
    /// The objects whose keys call for this action. The action's Events are published on these objects.
    pub objects: Vec<Arc<KeyObject>>,
    /// The Pods that this action replaces. Their replacements are assumed to need the same Secrets.
    pub pods: Vec<Arc<Pod>>,
    pub action: Replacement,
}

impl WorkloadAction {
    /// Returns the Secrets, each with its entries, without which the new Pods could not start. The worker checks these
    /// before it acts, because the old Pods keep running even if such a Secret or entry has gone.
    pub fn needs(&self) -> BTreeMap<&str, BTreeSet<&str>> {
        let mut needs = BTreeMap::<_, BTreeSet<_>>::new();
        for read in self.pods.iter().flat_map(|pod| &pod.reads).filter(|read| read.is_required) {
            needs.entry(&*read.secret).or_default().extend(read.named_entries().iter().map(String::as_str));
        }
        needs
    }
}

pub enum Replacement {
    Restart(RestartOrder),
    /// Evicts one Pod. Each eviction is first sent as a dry run, so that a PodDisruptionBudget which refuses it costs
    /// no write of a status.
    Evict {
        pod: Arc<Pod>,
        dry_run: bool,
    },
}

impl Plan {
    fn wake_at(&mut self, time: Timestamp) {
        self.wake = Some(self.wake.map_or(time, |other| other.min(time)));
    }
}

/// One workload and its Pods.
struct Group<'a> {
    workload: &'a Workload,
    pods: Vec<&'a Arc<Pod>>,
    /// The workload's stale Pods for each requesting object. The map's key is the index into `Namespace::requests`.
    stale: BTreeMap<usize, Stale<'a>>,
}

/// The Pods of one workload that have an old key of one object.
struct Stale<'a> {
    request: &'a Request,
    old_keys: &'a [Holders<'a>],
    pods: Vec<&'a Arc<Pod>>,
}

/// Returns the restarts and evictions that are due in the namespace, and the progress of each workload with stale Pods.
pub fn plan(namespace: &Namespace) -> Plan {
    let old_keys: Vec<Vec<_>> = namespace
        .requests
        .iter()
        .map(|request| {
            let object = &*request.object;
            (0..object.status.retiring.len())
                .map(|index| Holders::of(object, Position::Retiring(index)))
                .collect()
        })
        .collect();
    let groups = group(namespace, &old_keys);
    let others = OtherKeys::of(namespace);
    let mut plan = Plan::default();
    let under_way = evict::review(namespace, &groups, &mut plan);
    for group in groups.values().filter(|group| !group.stale.is_empty()) {
        plan.open.insert(group.workload.clone());
        let progress = match others.delayed_until(namespace, group) {
            Some(time) => {
                plan.wake_at(time);
                Some(Progress::Due)
            }
            None => {
                let restart = restart::plan(namespace, group, &mut plan);
                restart.and_then(|restart| evict::plan(namespace, group, &under_way, restart, &mut plan))
            }
        };
        plan.replacements.progress.extend(progress.map(|progress| (group.workload.clone(), progress)));
    }
    plan
}

/// Groups the namespace's Pods by workload, and finds the stale Pods of each group. The requests are first indexed by
/// Secret, so that the Pods are gone through once, however many keys there are.
fn group<'a>(
    namespace: &Namespace<'a>,
    old_keys: &'a [Vec<Holders<'a>>],
) -> BTreeMap<&'a Workload, Group<'a>> {
    let mut requests_by_secret = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, keys) in old_keys.iter().enumerate() {
        for (secret, _) in keys.iter().flat_map(Holders::switches) {
            requests_by_secret.entry(secret).or_default().insert(number);
        }
    }
    let mut groups = BTreeMap::new();
    for pod in namespace.pods.values() {
        let Some(workload) = &pod.workload else { continue };
        let group = groups.entry(workload).or_insert_with(|| Group {
            workload,
            pods: Vec::new(),
            stale: BTreeMap::new(),
        });
        group.pods.push(pod);
        let concerned: BTreeSet<_> =
            pod.reads.iter().filter_map(|read| requests_by_secret.get(&*read.secret)).flatten().collect();
        for &number in
            concerned.into_iter().filter(|number| old_keys[**number].iter().any(|key| key.is_stale(pod)))
        {
            let none = || Stale {
                request: &namespace.requests[number],
                old_keys: &old_keys[number],
                pods: Vec::new(),
            };
            group.stale.entry(number).or_insert_with(none).pods.push(pod);
        }
    }
    groups
}

/// The Secrets that delay the restart or eviction of any workload that reads them.
struct OtherKeys<'a> {
    /// The Secrets that are about to get another key, or have only just got one.
    rotating: BTreeSet<&'a str>,
    /// The Secrets whose key does not work at the vendor yet.
    settling: BTreeSet<&'a str>,
}

impl<'a> OtherKeys<'a> {
    fn of(namespace: &Namespace<'a>) -> Self {
        let secrets = |which: &dyn Fn(&KeyObject) -> bool| {
            namespace
                .objects
                .iter()
                .filter(|object| which(object))
                .map(|object| object.secret_name())
                .collect()
        };
        let has_just_switched = |object: &KeyObject| {
            object.status.retiring.last().is_some_and(|old| namespace.now < old.retired_at + SWITCH_MARGIN)
        };
        Self {
            rotating: secrets(&|object| object.is_rotating() || has_just_switched(object)),
            settling: secrets(&|object| {
                let status = &object.status;
                status.current.is_some()
                    && status.says(Reason::Creating)
                    && !is_true(&status.conditions, READY)
            }),
        }
    }

    /// Returns the time at which to decide again if the workload's Pods may not be replaced yet, and otherwise `None`.
    fn delayed_until(&self, namespace: &Namespace, group: &Group) -> Option<Timestamp> {
        let now = namespace.now;
        let requests = || group.stale.values().map(|stale| stale.request);
        let from = requests().map(|request| request.from).max()?;
        let is_locked_out = requests()
            .flat_map(|request| &request.object.status.retiring)
            .any(|old| old.why_dead(now).is_some() && !old.usage.held_by.is_empty());
        let patience = if is_locked_out { PATIENCE_WHILE_LOCKED_OUT } else { PATIENCE };
        let reads_any = |secrets: &BTreeSet<&str>| {
            !secrets.is_empty()
                && group.pods.iter().flat_map(|pod| &pod.reads).any(|read| secrets.contains(&*read.secret))
        };
        let is_patient = requests().all(|request| now < request.from + patience);
        match () {
            _ if now < from => Some(from),
            // New Pods would fail with a key that does not work yet, so that wait has no limit. The wait for another
            // rotation only saves a rollout, so it ends when `patience` has passed.
            _ if reads_any(&self.settling) || is_patient && reads_any(&self.rotating) => {
                Some(now + SWITCH_MARGIN)
            }
            _ => None,
        }
    }
}
