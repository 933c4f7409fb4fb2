//! An account's listings: one at a time for each part, shared by all of its keys.

use std::{collections::BTreeSet, pin::pin, sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use tokio::time::timeout;

use super::{account::Account, connection::AccountConnection, shared::Shared, state::State};
use crate::{
    api::reason::Reason,
    lifecycle::{
        model::{listing::Listing, object::KeyObject, step::Problem},
        rules::health::{self, Evidence},
    },
    vendor::{self, Error, Inventory, Kind, Permit, Vendor, transport::pace::PATIENT},
};

const SLOW: Duration = Duration::from_secs(5);
const MINUTE: SignedDuration = SignedDuration::from_mins(1);
/// How often a held account is listed at least, to see whether its keys are back.
const WHILE_HELD: SignedDuration = SignedDuration::from_secs(30);
/// Each listing on request in the last minute delays the next by this much, so that a stream of new
/// objects shares a few.
const GAP: SignedDuration = SignedDuration::from_millis(250);
const LONGEST_GAP: SignedDuration = SignedDuration::from_secs(5);

/// When the part's next regular listing is due, if it has any.
fn next_full(account: &Account, name: Option<&str>) -> Option<Timestamp> {
    let (part, object) = (account.part(name)?, &account.whole.view.object);
    let (held, interval) = (health::hold(object).is_some(), account.stored.spec.check_interval());
    let confirmed = object.status.as_ref().and_then(|status| status.last_confirm_missing.as_ref());
    if name.is_none()
        && (part.schedule.last_full.is_none()
            || account.confirm.is_some() && account.confirm.as_ref() != confirmed)
    {
        return Some(Timestamp::MIN);
    }
    // The listings of other parts show just as well that the credential works.
    let needed = part.in_use || name.is_none() && (held || !account.parts.values().any(|part| part.in_use));
    let interval = if held { interval.min(WHILE_HELD) } else { interval };
    needed.then(|| part.schedule.last_full.map_or(Timestamp::MIN, |last| last + interval))
}

/// Starts the listings that are due, and tells when the next is.
pub fn start_if_due(engine: &Arc<Shared>, account: &mut Account) -> Option<Timestamp> {
    let parts = account.parts.keys().filter(|_| account.whole.view.listing.is_some());
    let names: Vec<_> = parts.cloned().map(Some).chain([None]).collect();
    names.into_iter().filter_map(|name| start_part_if_due(engine, account, name)).min()
}

fn start_part_if_due(engine: &Arc<Shared>, account: &mut Account, part: Option<String>) -> Option<Timestamp> {
    let (connection, now, full_at) =
        (account.connection.clone()?, engine.cluster.now(), next_full(account, part.as_deref()));
    let schedule = Some(&mut account.part_mut(part.as_deref()).schedule).filter(|s| s.running.is_none())?;
    schedule.recent.retain(|ended| now < *ended + MINUTE);
    let gap = (GAP * schedule.recent.len().saturating_sub(2) as i32).min(LONGEST_GAP);
    let requested = schedule.wanted.map(|_| schedule.recent.back().map_or(now, |last| *last + gap));
    let due = schedule.retry_at.or(requested.into_iter().chain(full_at).min())?;
    if now < due {
        return Some(due);
    }
    let run = Run {
        ticket: schedule.running.insert(Arc::new(())).clone(),
        engine: engine.clone(),
        name: account.stored.name_any(),
        confirm: account.confirm.clone().filter(|_| part.is_none()),
        full: full_at.is_some_and(|time| time <= now),
        part,
        connection,
    };
    engine.spawn(run.list());
    None
}

struct Run {
    engine: Arc<Shared>,
    name: String,
    part: Option<String>,
    connection: AccountConnection,
    confirm: Option<String>,
    full: bool,
    ticket: Arc<()>,
}

impl Run {
    async fn list(self) {
        let mut call = pin!(self.call());
        let result = match timeout(SLOW, &mut call).await {
            Ok(result) => result,
            Err(_) => {
                self.update(false, |account, _| account.part_mut(self.part.as_deref()).view.slow = true);
                call.await
            }
        };
        self.update(true, |account, state| match result {
            Ok(listing) => self.accept(account, state, listing),
            Err(error) => self.fail(account, &error),
        });
    }

    async fn call(&self) -> vendor::Result<Listing> {
        let permit = self.connection.pacer.permit(PATIENT).await?;
        let listed = self.fetch(&permit).await;
        self.engine.observe(&self.name, &self.connection.pacer, "list", &listed);
        listed
    }

    async fn fetch(&self, permit: &Permit) -> vendor::Result<Listing> {
        let (started, whole) = (self.engine.cluster.now(), &self.connection.vendor);
        let renewing = self.engine.critical.enter();
        whole.authorize(permit).await?;
        drop(renewing);
        let vendor = self.connection.vendor_of(self.part.as_deref());
        let listed = async {
            let inventory = self.keys(&*vendor, permit).await?;
            Ok((inventory, vendor.list_acls(permit).await?))
        };
        let (inventory, acls, part_gone) = match listed.await {
            // That means something only if the credential works.
            Err(Error::Gone(_)) if self.part.is_some() => {
                let workspace = whole.list(permit).await?.workspace;
                (Inventory { keys: Vec::new(), workspace }, Vec::new(), true)
            }
            listed => listed.map(|(inventory, acls)| (inventory, acls, false))?,
        };
        let mut listing = Listing::new(started, self.engine.cluster.now(), inventory.keys);
        (listing.workspace, listing.part_gone) = (inventory.workspace, part_gone);
        for (reference, acl) in acls {
            listing.acls.entry(reference).or_default().insert(acl);
        }
        Ok(listing)
    }

    /// Where pages shift, a key that an object expects is absent only if a second listing lacks it too.
    async fn keys(&self, vendor: &dyn Vendor, permit: &Permit) -> vendor::Result<Inventory> {
        let first = vendor.list(permit).await?;
        if !vendor.pages_shift() || self.has_every_key(&first) {
            return Ok(first);
        }
        let mut second = vendor.list(permit).await?;
        let ids: BTreeSet<_> = second.keys.iter().map(|key| key.id.clone()).collect();
        second.keys.extend(first.keys.into_iter().filter(|key| !ids.contains(&key.id)));
        Ok(second)
    }

    fn has_every_key(&self, inventory: &Inventory) -> bool {
        let names: BTreeSet<_> = inventory.keys.iter().map(|key| &*key.name).collect();
        let state = self.engine.state.lock();
        state.keys.values().map(|key| key.latest()).filter(|object| self.lists(object)).all(|object| {
            let intents =
                object.status.pending.iter().chain(&object.status.abandoned).map(|intent| &*intent.name);
            // A restored object may yet learn of keys from its Secret.
            let knows_its_keys = object.status.started() || !object.has_finalizer();
            knows_its_keys
                && object.status.keys().map(|(_, name)| name).chain(intents).all(|name| names.contains(name))
        })
    }

    fn lists(&self, object: &KeyObject) -> bool {
        object.account() == self.name && object.spec.part() == self.part.as_deref()
    }

    fn fail(&self, account: &mut Account, error: &Error) {
        let act = self
            .part
            .as_ref()
            .map_or("list the account's keys".into(), |part| format!("list the keys of {part}"));
        let mut problem = Problem::of_vendor(&act, error);
        match error {
            Error::Refused { status: 403, .. } => problem.reason = Reason::CredentialRejected,
            Error::Refused { .. } => {
                problem = Problem::new(
                    Reason::InvalidAccount,
                    format!("cannot {act}: {error}; check its url and ids"),
                )
            }
            _ => {}
        }
        // The pacer spaces out the retries after a passing failure, unless it has turned the call away.
        // One part's retries must not keep the whole account backed off.
        let pause = match error {
            Error::Paced(_) | Error::NotSent(_) => LONGEST_GAP,
            _ if !problem.is_passing() => MINUTE,
            _ if self.part.is_some() => LONGEST_GAP,
            _ => GAP,
        };
        let now = self.engine.cluster.now();
        if self.part.is_some() {
            // The account's status follows from this one.
            account.want_listing(None, now, None);
        }
        let part = account.part_mut(self.part.as_deref());
        (part.schedule.retry_at, part.view.failure) = (Some(now + pause), Some(problem));
    }

    fn accept(&self, account: &mut Account, state: &State, mut listing: Listing) {
        account.replay(&mut listing);
        let (told, part) = (listing.workspace.clone(), account.part_mut(self.part.as_deref()));
        part.schedule.wanted.take_if(|wanted| *wanted <= listing.started);
        if self.full {
            part.schedule.last_full = Some(listing.started);
        }
        (part.schedule.retry_at, part.view.listing, part.view.failure) = (None, Some(listing), None);

        let Account { whole, parts, written_off, stored, .. } = account;
        let Some(listing) = &whole.view.listing else { return };
        let evidence = Evidence {
            listing,
            workspace: told.or(listing.workspace.clone()),
            link: &self.connection.digest,
            confirm: self.confirm.clone(),
            partial: state.is_partial(),
        };
        let objects =
            state.keys.values().map(|key| key.latest()).filter(|object| object.account() == self.name);
        let objects =
            objects.filter(|object| (object.id.kind.credentials)(&stored.spec).is_some()).map(|object| {
                (
                    object,
                    object.spec.part().map_or(Some(listing), |name| parts.get(name)?.view.listing.as_ref()),
                )
            });
        health::assess_parts(
            whole.view.object.status.get_or_insert_default(),
            written_off,
            evidence,
            Kind::of(&stored.spec).map(|kind| kind.listing_delay(&stored.spec)).unwrap_or_default(),
            objects,
        );
        if health::distrust(&whole.view.object).is_none() {
            account.last_good = Some(self.connection.clone());
        }
    }

    /// Changes the account unless its credential has changed meanwhile, and wakes those who care.
    fn update(&self, ended: bool, change: impl FnOnce(&mut Account, &State)) {
        let (mut state, now, name) =
            (self.engine.state.lock(), self.engine.cluster.now(), self.part.as_deref());
        state.notice_time(now);
        let running =
            state.accounts.get(&self.name).and_then(|account| account.part(name)?.schedule.running.as_ref());
        if !running.is_some_and(|ticket| Arc::ptr_eq(ticket, &self.ticket)) {
            return;
        }
        let Some(mut account) = state.accounts.remove(&self.name) else { return };
        let hold = health::hold(&account.whole.view.object);
        let failure = account.part_mut(name).view.failure.clone();
        change(&mut account, &state);

        let hold_changed = health::hold(&account.whole.view.object) != hold;
        let part = account.part_mut(name);
        if ended {
            (part.schedule.running, part.view.slow) = (None, false);
            part.schedule.recent.push_back(now);
        }
        if hold_changed || part.view.failure != failure && name.is_none() {
            state.requeue_keys(|key| key.account() == self.name);
        } else if part.view.failure != failure || ended && self.full && failure.is_none() {
            state.requeue_keys(|key| self.lists(key));
        }
        for waiter in std::mem::take(&mut part.schedule.waiters) {
            state.keys.get_mut(&waiter).into_iter().for_each(|key| key.requeue());
        }
        if !account.parts.is_empty() {
            let objects =
                state.keys.values().map(|key| key.latest()).filter(|object| object.account() == self.name);
            let used: BTreeSet<_> = objects.map(|object| object.spec.part()).collect();
            account.parts.retain(|name, _| used.contains(&Some(name)));
            account.whole.in_use &= used.contains(&None);
            account.inform_parts();
        }
        account.wake.notify_one();
        state.accounts.insert(self.name.clone(), account);
    }
}
