//! An account's listings: one at a time for each part, shared by all of its keys.

use std::{pin::pin, sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use tokio::{sync::RwLock, time::timeout};

use super::{
    account::{Account, AccountConnection},
    shared::Shared,
    state::State,
    strays,
};
use crate::{
    account_access::vendor_of,
    api::reason::Reason,
    lifecycle::{
        model::{listing::Listing, object::KeyObject, problem::Problem},
        rules::{
            managed_credential,
            trust::{self, Evidence},
        },
    },
    timing::LONGEST_LISTING_LAG,
    vendor::{
        self, Error, Permit,
        transport::{intake, pace::PATIENT},
    },
};

const SLOW: Duration = Duration::from_secs(5);
const MINUTE: SignedDuration = SignedDuration::from_mins(1);
/// How often a stalled account is listed at least, to see whether its keys are back.
const WHILE_STALLED: SignedDuration = SignedDuration::from_secs(30);
/// Each listing on request in the last minute delays the next by this much, so that a stream of new
/// objects shares a few.
const GAP: SignedDuration = SignedDuration::from_millis(250);
const LONGEST_GAP: SignedDuration = SignedDuration::from_secs(5);
/// The bytes that the listings of all accounts may take. With two more being read, that fits the chart's memory limit.
const ALL_LISTINGS: usize = 96 << 20;
/// One of this size is kept even beyond that, so that large accounts never shut out an ordinary one.
const SMALL_LISTING: usize = 1 << 20;

/// When the part's next regular listing is due, if it has any.
fn next_full(account: &Account, name: Option<&str>) -> Option<Timestamp> {
    let part = account.part(name)?;
    let stalled = trust::stall(&account.assessed).is_some();
    let confirmed = account.assessed.last_confirm_missing.as_ref();
    if name.is_none()
        && (part.schedule.last_full.is_none()
            || account.confirm.is_some() && account.confirm.as_ref() != confirmed)
    {
        return Some(Timestamp::MIN);
    }
    // The listings of other parts show just as well that the credential works.
    let needed = part.in_use
        || account.strays.are_in(name)
        || name.is_none() && (stalled || !account.named_parts().any(|(_, part)| part.in_use));
    let interval = account.stored.spec.check_interval();
    let interval = if stalled { interval.min(WHILE_STALLED) } else { interval };
    let interval =
        if account.strays.await_a_check(name) { interval.min(LONGEST_LISTING_LAG) } else { interval };
    needed.then(|| part.schedule.last_full.map_or(Timestamp::MIN, |last| last + interval))
}

/// Starts the listings that are due, and tells when the next is.
pub fn start_if_due(engine: &Arc<Shared>, account: &mut Account) -> Option<Timestamp> {
    let parts = account.named_parts().filter(|_| account.whole().listing.is_some());
    let names: Vec<_> = parts.map(|(name, _)| Some(name.clone())).chain([None]).collect();
    names.into_iter().filter_map(|name| start_part_if_due(engine, account, name)).min()
}

fn start_part_if_due(engine: &Arc<Shared>, account: &mut Account, part: Option<String>) -> Option<Timestamp> {
    let connection = account.connection.clone()?;
    let now = engine.cluster.now();
    let full_at = next_full(account, part.as_deref());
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
        pages: account.part_mut(part.as_deref()).pages.clone(),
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
    /// Every key is looked at after it.
    full: bool,
    pages: Arc<RwLock<()>>,
    ticket: Arc<()>,
}

impl Run {
    async fn list(self) {
        let mut call = pin!(self.call());
        let result = match timeout(SLOW, &mut call).await {
            Ok(result) => result,
            Err(_) => {
                self.update(false, |account, _| account.part_mut(self.part.as_deref()).slow = true);
                call.await
            }
        };
        self.update(true, |account, state| match result {
            Ok(listing) => match self.lack_of_room(account, state, listing.size()) {
                None => self.accept(account, state, listing),
                Some(problem) => self.fail(account, problem, MINUTE),
            },
            Err(error) => {
                let (problem, pause) = self.explain(&error);
                self.fail(account, problem, pause);
            }
        });
    }

    async fn call(&self) -> vendor::Result<Listing> {
        let _alone = self.pages.write().await;
        let permit = self.connection.pacer.permit(PATIENT).await?;
        let listed = intake::one_listing(self.fetch(&permit)).await;
        self.engine.observe(&self.name, &self.connection.pacer, "list", &listed);
        listed
    }

    async fn fetch(&self, permit: &Permit) -> vendor::Result<Listing> {
        let started = self.engine.cluster.now();
        let whole = &self.connection.vendor;
        whole.authorize(permit).await?;
        let vendor = vendor_of(whole, self.part.as_deref());
        let found = match vendor.list(permit).await {
            Err(Error::Gone(_)) => None,
            listed => Some(listed?),
        };
        let Some(mut found) = found else {
            // That a part is gone means something only if the credential works.
            let workspace = whole.list(permit).await?.workspace;
            let mut listing = Listing::new(started, self.engine.cluster.now(), Vec::new());
            listing.workspace = workspace;
            listing.part_gone = true;
            return Ok(listing);
        };
        // A key's time of creation is compared with the operator's own times, so it is put on the operator's clock.
        let vendor_ahead = *permit.vendor_ahead.lock();
        for created in found.keys.iter_mut().filter_map(|key| key.created.as_mut()) {
            *created = created.saturating_sub(vendor_ahead).unwrap_or(*created);
        }
        let acls = match vendor.list_acls(permit).await {
            // The part has just answered, so this is about the route.
            Err(lost @ Error::Gone(_)) => Err(lost),
            other => Ok(other?),
        };
        let acls_enabled = if self.full { vendor.acls_enabled(permit).await } else { None };
        let mut listing = Listing::new(started, self.engine.cluster.now(), found.keys);
        listing.workspace = found.workspace;

        listing.acls_enabled = acls_enabled;
        listing.acl_failure = acls.as_ref().err().cloned();
        for (reference, acl) in acls.unwrap_or_default() {
            listing.acls.entry(reference).or_default().insert(acl);
        }
        Ok(listing)
    }

    fn lists(&self, object: &KeyObject) -> bool {
        object.account() == self.name && object.spec.part() == self.part.as_deref()
    }

    fn act(&self) -> String {
        self.part.as_ref().map_or("list the account's keys".into(), |part| format!("list the keys of {part}"))
    }

    /// Why a listing of this size cannot be kept beside all others. `state` lacks `account` meanwhile.
    fn lack_of_room(&self, account: &Account, state: &State, size: usize) -> Option<Problem> {
        if size <= SMALL_LISTING {
            return None;
        }
        let all = state.accounts.values().chain([account]).flat_map(Account::listings);
        let replaced = account.part(self.part.as_deref()).and_then(|part| part.listing.as_ref());
        let others = all.map(Listing::size).sum::<usize>() - replaced.map_or(0, Listing::size);
        // Without the sizes, or the status of each of its objects would be written at each try.
        let message = format!(
            "cannot {}: the listings of all accounts would take more than {} MiB; give this account to another \
             install with accountSelector, or revoke the keys that nobody needs",
            self.act(),
            ALL_LISTINGS >> 20
        );
        (size + others > ALL_LISTINGS).then(|| Problem::new(Reason::InvalidAccount, message))
    }

    /// What to say of a failed call, and the pause before the next.
    fn explain(&self, error: &Error) -> (Problem, SignedDuration) {
        let act = self.act();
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
            Error::Throttled { retry_after: Some(wait), .. } if *wait > PATIENT => LONGEST_GAP,
            _ if !problem.is_passing() => MINUTE,
            _ if self.part.is_some() => LONGEST_GAP,
            _ => GAP,
        };
        (problem, pause)
    }

    fn fail(&self, account: &mut Account, problem: Problem, pause: SignedDuration) {
        let now = self.engine.cluster.now();
        // The account's other credential may work.
        account.reload |= problem.reason == Reason::CredentialRejected && account.choice.sign_in.is_some();
        if self.part.is_some() {
            // The account's status follows from this one.
            account.want_listing(None, now, None);
        }
        let part = account.part_mut(self.part.as_deref());
        part.schedule.retry_at = Some(now + pause);
        part.failure = Some(problem);
    }

    fn accept(&self, account: &mut Account, state: &State, mut listing: Listing) {
        account.replay(&mut listing);
        let told = listing.workspace.clone();
        let part = account.part_mut(self.part.as_deref());
        part.schedule.wanted.take_if(|wanted| *wanted <= listing.started);
        if self.full {
            part.schedule.last_full = Some(listing.started);
        }
        part.schedule.retry_at = None;
        part.listing.take().into_iter().for_each(|previous| listing.follow(previous));
        part.listing = Some(listing);
        part.failure = None;
        self.assess(account, state, told);
        if trust::distrust(&account.assessed).is_none() {
            account.last_good = Some(self.connection.clone());
            if self.full {
                strays::check(account, state, self.part.as_deref());
            }
        }
    }

    /// Holds all of the account's listings against all of its objects.
    fn assess(&self, account: &mut Account, state: &State, workspace: Option<String>) {
        let mut assessed = account.assessed.clone();
        let mut trust = std::mem::take(&mut account.trust);
        let spec = &account.stored.spec;
        let served =
            state.objects_of(&self.name).filter(|object| (object.id.kind.credentials)(spec).is_some());
        let objects: Vec<_> = served.map(|object| (object, account.listing_for(object))).collect();
        if let Some(listing) = &account.whole().listing {
            let evidence = Evidence {
                account: spec,
                listing,
                workspace: workspace.or(listing.workspace.clone()),
                credential_digest: &self.connection.credential_digest,
                confirm: self.confirm.clone(),
                partial: state.is_partial(),
                managed: managed_credential::object_id(spec, &self.engine.home),
            };
            trust::assess(&mut assessed, &mut trust, evidence, &objects);
        }
        account.loses_new_keys = trust::loses_new_keys(&objects);
        // The account's other credential may list the keys that this one lacks.
        account.reload |= assessed.hold != account.assessed.hold
            && assessed.hold.is_some()
            && account.choice.sign_in.is_some();
        (account.assessed, account.trust) = (assessed, trust);
    }

    /// Changes the account unless its credential has changed meanwhile, and wakes those who care.
    fn update(&self, ended: bool, change: impl FnOnce(&mut Account, &State)) {
        let now = self.engine.cluster.now();
        let name = self.part.as_deref();
        let mut state = self.engine.state.lock();
        state.notice_time(now);
        let running =
            state.accounts.get(&self.name).and_then(|account| account.part(name)?.schedule.running.as_ref());
        if !running.is_some_and(|ticket| Arc::ptr_eq(ticket, &self.ticket)) {
            return;
        }
        let Some(mut account) = state.accounts.remove(&self.name) else { return };
        let stall = account.assessed.hold;
        let failure = account.part_mut(name).failure.clone();
        change(&mut account, &state);

        let stall_changed = account.assessed.hold != stall;
        let part = account.part_mut(name);
        if ended {
            part.schedule.running = None;
            part.slow = false;
            part.schedule.recent.push_back(now);
        }
        // Until the whole has a listing, the objects of every part wait for that.
        let concerns_all = name.is_none() && (part.failure != failure || part.slow && part.listing.is_none());
        if stall_changed || concerns_all {
            state.requeue_keys(|key| key.account() == self.name);
        } else if part.failure != failure || ended && self.full && failure.is_none() {
            state.requeue_keys(|key| self.lists(key));
        }
        for waiter in std::mem::take(&mut part.schedule.waiters) {
            state.keys.get_mut(&waiter).into_iter().for_each(|key| key.requeue());
        }
        if account.named_parts().next().is_some() {
            account.keep_parts(&state.objects_of(&self.name).map(|object| object.spec.part()).collect());
        }
        account.wake.notify_one();
        state.accounts.insert(self.name.clone(), account);
    }
}
