//! An account's listings: one at a time, shared by all of its keys.

use std::{pin::pin, sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use tokio::time::timeout;

use super::{account::Account, connection::AccountConnection, shared::Shared, state::State};
use crate::{
    api::{CONFIRM_MISSING, reason::Reason},
    lifecycle::{
        model::{listing::Listing, object::request, step::Problem},
        rules::health::{self, Evidence},
    },
    vendor::{self, Error, Inventory, transport::pace::PATIENT},
};

const SLOW: Duration = Duration::from_secs(5);
const MINUTE: SignedDuration = SignedDuration::from_mins(1);
/// How often a held account is listed at least, to see whether its keys are back.
const WHILE_HELD: SignedDuration = SignedDuration::from_secs(30);
/// Each listing on request in the last minute delays the next by this much, so that a stream of new
/// objects shares a few.
const GAP: SignedDuration = SignedDuration::from_millis(250);
const LONGEST_GAP: SignedDuration = SignedDuration::from_secs(5);

fn next_full(account: &Account) -> Timestamp {
    let (object, interval) = (&account.view.object, account.stored.spec.check_interval());
    let interval = if health::hold(object).is_some() { interval.min(WHILE_HELD) } else { interval };
    let confirm = request(&object.metadata, CONFIRM_MISSING);
    let confirming = confirm.is_some()
        && confirm.as_ref() != object.status.as_ref().and_then(|s| s.last_confirm_missing.as_ref());
    account.schedule.last_full.filter(|_| !confirming).map_or(Timestamp::MIN, |last| last + interval)
}

/// Starts a listing, or tells when the next is due.
pub fn start_if_due(engine: &Arc<Shared>, account: &mut Account) -> Option<Timestamp> {
    let connection = account.connection.clone().filter(|_| account.schedule.running.is_none())?;
    let (now, full_at, schedule) = (engine.cluster.now(), next_full(account), &mut account.schedule);
    schedule.recent.retain(|ended| now < *ended + MINUTE);
    let gap = (GAP * schedule.recent.len().saturating_sub(2) as i32).min(LONGEST_GAP);
    let requested = schedule.wanted.map(|_| schedule.recent.back().map_or(now, |last| *last + gap));
    let due = schedule.retry_at.unwrap_or(requested.map_or(full_at, |requested| requested.min(full_at)));
    if now < due {
        return Some(due);
    }
    let run = Run {
        engine: engine.clone(),
        name: account.stored.name_any(),
        confirm: request(&account.stored.metadata, CONFIRM_MISSING),
        full: full_at <= now,
        ticket: schedule.running.insert(Arc::new(())).clone(),
        connection,
    };
    engine.spawn(run.list());
    None
}

struct Run {
    engine: Arc<Shared>,
    name: String,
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
                self.update(false, |account, _| account.view.slow = true);
                call.await
            }
        };
        let now = self.engine.cluster.now();
        self.update(true, |account, state| match result {
            Ok((started, inventory)) => self.accept(account, state, started, inventory),
            Err(error) => {
                let mut problem = Problem::of_vendor("list the account's keys", &error);
                match error {
                    Error::Refused { status: 403, .. } => problem.reason = Reason::CredentialRejected,
                    Error::Refused { .. } => {
                        problem = Problem::new(
                            Reason::InvalidAccount,
                            format!("cannot list the account's keys: {error}; check its url and ids"),
                        )
                    }
                    _ => {}
                }
                // The pacer spaces out the retries after a passing failure, unless it has turned the call away.
                let pause = if let Error::Paced(_) | Error::NotSent(_) = error {
                    LONGEST_GAP
                } else if problem.is_passing() {
                    GAP
                } else {
                    MINUTE
                };
                (account.schedule.retry_at, account.view.failure) = (Some(now + pause), Some(problem));
            }
        });
    }

    async fn call(&self) -> vendor::Result<(Timestamp, Inventory)> {
        let permit = self.connection.pacer.permit(PATIENT).await?;
        let started = self.engine.cluster.now();
        let listed = async {
            let renewing = self.engine.critical.enter();
            self.connection.vendor.authorize(&permit).await?;
            drop(renewing);
            self.connection.vendor.list(&permit).await
        };
        let listed = listed.await;
        self.engine.observe(&self.name, &self.connection.pacer, "list", &listed);
        Ok((started, listed?))
    }

    fn accept(&self, account: &mut Account, state: &State, started: Timestamp, inventory: Inventory) {
        let mut listing = Listing::new(started, self.engine.cluster.now(), inventory.keys);
        account.recently_revoked.iter().for_each(|(_, id)| listing.forget(id));
        let evidence = Evidence {
            listing: &listing,
            workspace: inventory.workspace,
            link: &self.connection.digest,
            confirm: self.confirm.clone(),
            partial: state.is_partial(),
        };
        let objects =
            state.keys.values().map(|key| key.latest()).filter(|object| object.account() == self.name);
        let objects = objects.filter(|object| (object.id.kind.credentials)(&account.stored.spec).is_some());
        health::assess(
            account.view.object.status.get_or_insert_default(),
            &mut account.written_off,
            evidence,
            objects,
        );
        if health::distrust(&account.view.object).is_none() {
            account.last_good = Some(self.connection.clone());
        }
        let schedule = &mut account.schedule;
        schedule.wanted.take_if(|wanted| *wanted <= started);
        schedule.last_full = if self.full { Some(started) } else { schedule.last_full };
        (schedule.retry_at, account.view.listing, account.view.failure) = (None, Some(listing), None);
    }

    /// Changes the account unless its credential has changed meanwhile, and wakes those who care.
    fn update(&self, ended: bool, change: impl FnOnce(&mut Account, &State)) {
        let mut state = self.engine.state.lock();
        let current = |account: &Account| {
            account.schedule.running.as_ref().is_some_and(|t| Arc::ptr_eq(t, &self.ticket))
        };
        if !state.accounts.get(&self.name).is_some_and(current) {
            return;
        }
        let Some(mut account) = state.accounts.remove(&self.name) else { return };
        let verdict = |account: &Account| (account.view.failure.clone(), health::hold(&account.view.object));
        let before = verdict(&account);
        change(&mut account, &state);
        if ended {
            (account.schedule.running, account.view.slow) = (None, false);
            account.schedule.recent.push_back(self.engine.cluster.now());
            account.wake.notify_one();
        }
        if ended && self.full && account.view.failure.is_none() || verdict(&account) != before {
            state.requeue_keys(|key| key.account() == self.name);
        }
        for waiter in std::mem::take(&mut account.schedule.waiters) {
            state.keys.get_mut(&waiter).into_iter().for_each(|key| key.requeue());
        }
        state.accounts.insert(self.name.clone(), account);
    }
}
