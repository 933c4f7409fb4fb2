//! The metrics that describe keys and accounts, read from the engine at each scrape.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Weak},
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use prometheus_client::{collector::Collector, encoding::DescriptorEncoder, metrics::MetricType};

use super::shared::Shared;
use crate::{
    api::{
        reason::{RECONCILING, Reason, STALLED},
        status::{KeyStatus, KnownKey, Position, READY, RetiringKey, condition, is_true},
    },
    lifecycle::{model::object::KeyObject, rotate::holders},
    vendors::KINDS,
};

#[derive(Debug, Default)]
pub struct Gauges(Mutex<Weak<Shared>>);

/// One term of this replica as the leader. Dropping the term kills the engine and stops the reporting of its gauges.
pub struct Term<'a>(&'a Gauges, Arc<Shared>);

impl Gauges {
    /// Makes the gauges report this engine's state, until the returned term is dropped.
    pub fn follow(&self, engine: &Arc<Shared>) -> Term<'_> {
        *self.0.lock() = Arc::downgrade(engine);
        let leader = engine.clone();
        // A leader that cannot renew its Lease does no work, and may never learn that another replica has taken over.
        // So the `leader` metric follows the fence, which passes by itself.
        engine.spawn(async move {
            loop {
                leader.metrics.leader.set(leader.fence.is_open().into());
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        });
        Term(self, engine.clone())
    }
}

impl Drop for Term<'_> {
    fn drop(&mut self) {
        *self.0.0.lock() = Weak::new();
        self.1.metrics.leader.set(0);
        self.1.killed.cancel();
    }
}

type Labels<'a> = Vec<(&'static str, &'a str)>;

fn gauge<'a>(
    encoder: &mut DescriptorEncoder,
    name: &str,
    help: &str,
    rows: impl Iterator<Item = (Labels<'a>, i64)>,
) -> fmt::Result {
    let mut metric = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
    rows.into_iter().try_for_each(|(labels, value)| metric.encode_family(&labels)?.encode_gauge(&value))
}

fn state(status: &KeyStatus) -> &'static str {
    match condition(&status.conditions, READY) {
        Some(ready) if ready.reason == Reason::Expired.to_string() => "expired",
        Some(ready) if ready.reason == Reason::Suspended.to_string() => "suspended",
        _ if is_true(&status.conditions, STALLED) => "stalled",
        Some(ready) if ready.status == "True" => "ready",
        _ => "reconciling",
    }
}

/// Returns since when the object has not been Ready, or `None` if it is Ready. Two cases do not count: an expired
/// object has done what its spec asked for, and a deletion that waits for Pods has a metric of its own.
fn not_ready_since(object: &KeyObject) -> Option<Timestamp> {
    match condition(&object.status.conditions, READY) {
        _ if object.status.says(Reason::Expired) || object.status.says(Reason::KeyInUse) => None,
        Some(ready) => (ready.status != "True").then_some(ready.last_transition_time),
        None => Some(object.created),
    }
}

/// Whether a Pod or an entry of the object's own Secret still has the old key.
fn is_in_use(object: &KeyObject, old: &RetiringKey) -> bool {
    let mut copies = old.usage.copies.iter().filter(|copy| copy.switched_at.is_none());
    !old.usage.held_by.is_empty()
        || old.back_in_secret
        || copies.any(|copy| copy.secret == object.secret_name())
}

/// Returns, for each old key that is still in use after its overlap, the seconds since the overlap ended.
fn held_seconds(object: &KeyObject, now: i64) -> impl Iterator<Item = i64> {
    let held = object.status.valid_old_keys().filter(|old| is_in_use(object, old));
    held.map(move |old| now - (old.retired_at + object.rotation().overlap()).as_second())
        .filter(|seconds| *seconds >= 0)
}

/// Returns how many of the object's keys should have been revoked by `now`, which is in Unix seconds.
fn keys_due_to_go(object: &KeyObject, now: i64, server_ahead: SignedDuration) -> usize {
    let status = &object.status;
    let has_passed = |time: Timestamp| time.as_second() <= now;
    let is_deleted = object.deleting() && !object.retained() && !status.says(Reason::KeyInUse);
    let ends = is_deleted || status.revoked || object.expires_at().is_some_and(has_passed);
    let rotation = object.rotation();
    let is_over = |old: &RetiringKey| {
        let is_unused = !is_in_use(object, old) && !object.suspended();
        old.revoke_now
            || rotation.max_overlap.is_some_and(|most| has_passed(old.max_overlap_start() + most.0))
            || is_unused && has_passed(holders::overlap_end(object, old, server_ahead))
    };
    let is_due = |key: &KnownKey| match key.position {
        Position::Retiring(index) => ends || is_over(&status.retiring[index]),
        Position::Abandoned(_) => true,
        Position::Current | Position::Pending => ends,
    };
    status.keys().filter(is_due).count()
}

/// Returns the metric labels that identify an object. Its namespace is in `key_namespace`, because Prometheus sets the
/// label `namespace` to the operator's own namespace.
fn labels(object: &KeyObject) -> Labels<'_> {
    vec![
        ("kind", object.id.kind.name),
        ("account", object.account()),
        ("key_namespace", &object.id.namespace),
        ("name", &object.id.name),
    ]
}

impl Collector for Gauges {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let Some(engine) = self.0.lock().upgrade() else { return Ok(()) };
        if !engine.fence.is_open() {
            return Ok(());
        }
        let now = engine.cluster.now().as_second();
        let server_ahead = engine.cluster.server_ahead();
        let known = engine.state.lock();
        let objects =
            || known.keys.values().map(|key| &*key.stored).filter(|object| !known.served_elsewhere(object));

        let mut counts = BTreeMap::new();
        for object in objects() {
            let labels = vec![
                ("kind", object.id.kind.name),
                ("account", object.account()),
                ("state", state(&object.status)),
            ];
            *counts.entry(labels).or_default() += 1;
        }
        gauge(&mut encoder, "keys", "Key objects by state", counts.into_iter())?;
        let ages =
            objects().filter_map(|o| Some((labels(o), now - o.status.unrevoked()?.created_at.as_second())));
        gauge(&mut encoder, "key_age_seconds", "The age of each current key", ages)?;
        let late = objects().filter_map(|o| Some((labels(o), now - o.status.next_rotation?.as_second())));
        gauge(
            &mut encoder,
            "rotation_overdue_seconds",
            "For how long a rotation has been due",
            late.filter(|row| row.1 > 0),
        )?;
        let too_old =
            objects().filter_map(|o| Some((labels(o), (now - o.status.too_old_since?.as_second()).max(0))));
        gauge(
            &mut encoder,
            "key_too_old_seconds",
            "For how long a valid key has been older than its rule allows",
            too_old,
        )?;
        let held = objects().map(|o| (labels(o), held_seconds(o, now).count() as i64));
        gauge(
            &mut encoder,
            "held_keys",
            "Old keys that Pods keep valid past their overlap",
            held.filter(|row| row.1 > 0),
        )?;
        let held_for = objects().filter_map(|o| Some((labels(o), held_seconds(o, now).max()?)));
        gauge(
            &mut encoder,
            "old_key_held_seconds",
            "For how long an old key has been held past its overlap",
            held_for,
        )?;
        let in_use = objects().filter(|o| o.status.says(Reason::KeyInUse));
        let in_use = in_use.filter_map(|o| {
            Some((labels(o), (now + server_ahead.as_secs() - o.deleted_at?.as_second()).max(0)))
        });
        gauge(
            &mut encoder,
            "key_in_use_seconds",
            "For how long a deletion has been waiting for Pods",
            in_use,
        )?;
        let not_ready =
            objects().filter_map(|o| Some((labels(o), (now - not_ready_since(o)?.as_second()).max(0))));
        gauge(&mut encoder, "key_not_ready_seconds", "For how long an object has not been Ready", not_ready)?;

        let reconciling = objects().filter_map(|o| {
            let since = condition(&o.status.conditions, RECONCILING)?.last_transition_time;
            Some((labels(o), (now - since.as_second()).max(0)))
        });
        gauge(
            &mut encoder,
            "key_reconciling_seconds",
            "For how long an object has had the condition Reconciling",
            reconciling,
        )?;

        let unrevoked = objects()
            .map(|o| (labels(o), keys_due_to_go(o, now, server_ahead) as i64))
            .filter(|row| row.1 > 0);
        gauge(
            &mut encoder,
            "unrevoked_keys",
            "Keys that should have been revoked and may still be valid",
            unrevoked,
        )?;

        let served = known
            .watched
            .iter()
            .map(|(name, refused)| (vec![("key_namespace", name.as_str())], refused.is_empty().into()));
        gauge(
            &mut encoder,
            "namespace_served",
            "1 if a namespace of --watch-namespaces can be read",
            served,
        )?;
        let kinds = KINDS
            .iter()
            .map(|kind| (vec![("kind", kind.name)], (!known.missing_kinds.contains(kind.name)).into()));
        gauge(&mut encoder, "kind_served", "1 if the kind's CRD is installed and can be read", kinds)?;
        let stalled = objects().filter(|o| state(&o.status) == "stalled").filter_map(|o| {
            Some((
                [labels(o), vec![("reason", &condition(&o.status.conditions, STALLED)?.reason)]].concat(),
                1,
            ))
        });
        gauge(&mut encoder, "key_stalled", "1 for each key object that needs a person", stalled)?;
        let strays = known.accounts.iter().map(|(name, account)| {
            let count = account.stored.status.as_ref().and_then(|status| status.stray_key_count);
            (vec![("account", name.as_str())], count.unwrap_or_default().into())
        });
        gauge(
            &mut encoder,
            "stray_keys",
            "Valid keys of this operator that no object or retained Secret has",
            strays,
        )?;
        let accounts = known.accounts.iter().map(|(name, account)| {
            let ready =
                account.stored.status.as_ref().is_some_and(|status| is_true(&status.conditions, READY));
            (vec![("account", name.as_str())], ready.into())
        });
        gauge(&mut encoder, "account_ready", "1 if the account can create keys", accounts)
    }
}
