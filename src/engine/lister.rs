//! An account's listings: one at a time for each part, shared by all of its keys.

use std::{pin::pin, sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use tokio::{sync::RwLock, time::timeout};

use super::{
    shared::Shared,
    state::{
        State,
        account::{Account, AccountConnection},
        strays,
    },
};
use crate::{
    api::reason::Reason,
    cluster::credentials::vendor_of,
    lifecycle::{
        account::{
            managed_credential,
            trust::{self, Observation},
        },
        model::{listing::Listing, object::KeyObject, problem::Problem},
    },
    timing::LONGEST_LISTING_LAG,
    vendors::{
        self, Error, Permit,
        transport::{large_replies, pace::PATIENT},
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
    let scope = account.scope(name)?;
    let stalled = trust::hold_on_creates(&account.assessed).is_some();
    let confirmed = account.assessed.last_confirm_missing.as_ref();
    if name.is_none()
        && (scope.schedule.last_full.is_none()
            || account.confirm.is_some() && account.confirm.as_ref() != confirmed)
    {
        return Some(Timestamp::MIN);
    }
    // The listings of other parts show just as well that the credential works.
    let needed = scope.in_use
        || account.strays.are_in(name)
        || name.is_none() && (stalled || !account.named_scopes().any(|(_, scope)| scope.in_use));
    let interval = account.stored.spec.check_interval();
    let interval = if stalled { interval.min(WHILE_STALLED) } else { interval };
    let interval =
        if account.strays.await_a_check(name) { interval.min(LONGEST_LISTING_LAG) } else { interval };
    needed.then(|| scope.schedule.last_full.map_or(Timestamp::MIN, |last| last + interval))
}

/// Starts the listings that are due, and tells when the next is.
pub fn start_if_due(engine: &Arc<Shared>, account: &mut Account) -> Option<Timestamp> {
    let scopes = account.named_scopes().filter(|_| account.whole().listing.is_some());
    let names: Vec<_> = scopes.map(|(name, _)| Some(name.clone())).chain([None]).collect();
    names.into_iter().filter_map(|name| start_scope_if_due(engine, account, name)).min()
}

fn start_scope_if_due(
    engine: &Arc<Shared>,
    account: &mut Account,
    scope: Option<String>,
) -> Option<Timestamp> {
    let connection = account.connection.clone()?;
    let now = engine.cluster.now();
    let full_at = next_full(account, scope.as_deref());
    let schedule = Some(&mut account.scope_mut(scope.as_deref()).schedule).filter(|s| s.running.is_none())?;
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
        confirm: account.confirm.clone().filter(|_| scope.is_none()),
        full: full_at.is_some_and(|time| time <= now),
        pages: account.scope_mut(scope.as_deref()).pages.clone(),
        scope,
        connection,
    };
    engine.spawn(run.list());
    None
}

struct Run {
    engine: Arc<Shared>,
    name: String,
    scope: Option<String>,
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
                self.update(false, |account, _| account.scope_mut(self.scope.as_deref()).slow = true);
                call.await
            }
        };
        self.update(true, |account, state| match result {
            Ok(listing) => match self.check_memory_limit(account, state, listing.size()) {
                None => self.accept(account, state, listing),
                Some(problem) => self.fail(account, problem, MINUTE),
            },
            Err(error) => {
                let (problem, pause) = self.explain(&error);
                self.fail(account, problem, pause);
            }
        });
    }

    async fn call(&self) -> vendors::Result<Listing> {
        let _alone = self.pages.write().await;
        let permit = self.connection.pacer.permit(PATIENT).await?;
        let listed = large_replies::one_listing(self.fetch(&permit)).await;
        self.engine.observe(&self.name, &self.connection.pacer, "list", &listed);
        listed
    }

    async fn fetch(&self, permit: &Permit) -> vendors::Result<Listing> {
        let started = self.engine.cluster.now();
        let whole = &self.connection.vendor;
        whole.authorize(permit).await?;
        let vendor = vendor_of(whole, self.scope.as_deref());
        let found = match vendor.list(permit).await {
            Err(Error::Gone(_)) => None,
            listed => Some(listed?),
        };
        let Some(mut found) = found else {
            // That a part is gone means something only if the credential works.
            let workspace = whole.list(permit).await?.workspace;
            let mut listing = Listing::new(started, self.engine.cluster.now(), Vec::new());
            listing.workspace = workspace;
            listing.scope_gone = true;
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
        object.account() == self.name && object.spec.scope() == self.scope.as_deref()
    }

    fn act(&self) -> String {
        self.scope
            .as_ref()
            .map_or("list the account's keys".into(), |scope| format!("list the keys of {scope}"))
    }

    /// Why a listing of this size cannot be kept beside all others. `state` lacks `account` meanwhile.
    fn check_memory_limit(&self, account: &Account, state: &State, size: usize) -> Option<Problem> {
        if size <= SMALL_LISTING {
            return None;
        }
        let all = state.accounts.values().chain([account]).flat_map(Account::listings);
        let replaced = account.scope(self.scope.as_deref()).and_then(|scope| scope.listing.as_ref());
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
            _ if self.scope.is_some() => LONGEST_GAP,
            _ => GAP,
        };
        (problem, pause)
    }

    fn fail(&self, account: &mut Account, problem: Problem, pause: SignedDuration) {
        let now = self.engine.cluster.now();
        // The account's other credential may work.
        account.reload |= problem.reason == Reason::CredentialRejected && account.choice.sign_in.is_some();
        if self.scope.is_some() {
            // The account's status follows from this one.
            account.want_listing(None, now, None);
        }
        let scope = account.scope_mut(self.scope.as_deref());
        scope.schedule.retry_at = Some(now + pause);
        scope.failure = Some(problem);
    }

    fn accept(&self, account: &mut Account, state: &State, mut listing: Listing) {
        account.replay(&mut listing);
        let told = listing.workspace.clone();
        let scope = account.scope_mut(self.scope.as_deref());
        scope.schedule.wanted.take_if(|wanted| *wanted <= listing.started);
        if self.full {
            scope.schedule.last_full = Some(listing.started);
        }
        scope.schedule.retry_at = None;
        scope.listing.take().into_iter().for_each(|previous| listing.follow(previous));
        scope.listing = Some(listing);
        scope.failure = None;
        self.assess(account, state, told);
        if trust::hold_on_revocations(&account.assessed).is_none() {
            account.last_good = Some(self.connection.clone());
            if self.full {
                strays::check(account, state, self.scope.as_deref());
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
            let observation = Observation {
                account: spec,
                listing,
                workspace: workspace.or(listing.workspace.clone()),
                credential_digest: &self.connection.credential_digest,
                confirm: self.confirm.clone(),
                partial: state.is_partial(),
                managed: managed_credential::object_id(spec, &self.engine.operator_namespace),
            };
            trust::assess(&mut assessed, &mut trust, observation, &objects);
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
        let name = self.scope.as_deref();
        let mut state = self.engine.state.lock();
        state.notice_time(now);
        let running =
            state.accounts.get(&self.name).and_then(|account| account.scope(name)?.schedule.running.as_ref());
        if !running.is_some_and(|ticket| Arc::ptr_eq(ticket, &self.ticket)) {
            return;
        }
        let Some(mut account) = state.accounts.remove(&self.name) else { return };
        let stall = account.assessed.hold;
        let failure = account.scope_mut(name).failure.clone();
        change(&mut account, &state);

        let stall_changed = account.assessed.hold != stall;
        let scope = account.scope_mut(name);
        if ended {
            scope.schedule.running = None;
            scope.slow = false;
            scope.schedule.recent.push_back(now);
        }
        // Until the whole has a listing, the objects of every part wait for that.
        let concerns_all =
            name.is_none() && (scope.failure != failure || scope.slow && scope.listing.is_none());
        if stall_changed || concerns_all {
            state.requeue_keys(|key| key.account() == self.name);
        } else if scope.failure != failure || ended && self.full && failure.is_none() {
            state.requeue_keys(|key| self.lists(key));
        }
        for waiter in std::mem::take(&mut scope.schedule.waiters) {
            state.keys.get_mut(&waiter).into_iter().for_each(|key| key.requeue());
        }
        if account.named_scopes().next().is_some() {
            account.keep_scopes(&state.objects_of(&self.name).map(|object| object.spec.scope()).collect());
        }
        account.wake.notify_one();
        state.accounts.insert(self.name.clone(), account);
    }
}
