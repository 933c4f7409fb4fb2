//! Fetches an account's listings from the vendor. Each scope has at most one listing under way, and all objects of the
//! scope share the result.
//!
//! A *full* listing is a regular one, due every `checkInterval`, after which all objects of the scope are reconciled.
//! Between full listings, an object can request a listing for its own next step.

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
        model::{listing::Listing, object::KeyObject, probe, problem::Problem},
    },
    timing::LONGEST_LISTING_LAG,
    vendors::{
        self, Error, Permit,
        transport::{large_replies, pace::FOLLOW_UP_WAIT},
    },
};

/// When a listing has taken this long, the objects that wait for it are woken to say so in their conditions.
const SLOW: Duration = Duration::from_secs(5);
const MINUTE: SignedDuration = SignedDuration::from_mins(1);
/// The longest time between the listings of an account that is on hold, which show whether the missing keys are back.
const WHILE_ON_HOLD: SignedDuration = SignedDuration::from_secs(30);
/// Each listing of the last minute, beyond the first two, delays the next requested listing by this much. A stream of
/// new objects then shares a few listings instead of causing one each.
const GAP: SignedDuration = SignedDuration::from_millis(250);
const LONGEST_GAP: SignedDuration = SignedDuration::from_secs(5);
/// The most bytes that the cached listings of all accounts may take. Together with two more listings that are being
/// read, this fits into the Helm chart's memory limit.
const ALL_LISTINGS: usize = 96 << 20;
/// A listing up to this size is kept even beyond `ALL_LISTINGS`, so that large accounts never shut out an ordinary
/// account.
const SMALL_LISTING: usize = 1 << 20;

/// Returns when the scope's next full listing is due, or `None` if the scope needs no regular listings.
fn next_full(account: &Account, name: Option<&str>) -> Option<Timestamp> {
    let scope = account.scope(name)?;
    let is_on_hold = trust::hold_on_creates(&account.assessed).is_some();
    let confirmed = account.assessed.last_confirm_missing.as_ref();
    if name.is_none()
        && (scope.schedule.last_full.is_none()
            || account.confirm.is_some() && account.confirm.as_ref() != confirmed)
    {
        return Some(Timestamp::MIN);
    }
    // The account's API keys are listed even if no object uses them, to check the credential. That check is skipped
    // while another scope is in use and there is no hold, since that scope's listings check the credential too.
    let needed = scope.in_use
        || account.strays.has_any_in(name)
        || name.is_none() && (is_on_hold || !account.named_scopes().any(|(_, scope)| scope.in_use));
    let interval = account.stored.spec.check_interval();
    let interval = if is_on_hold { interval.min(WHILE_ON_HOLD) } else { interval };
    let interval =
        if account.strays.needs_another_listing(name) { interval.min(LONGEST_LISTING_LAG) } else { interval };
    needed.then(|| scope.schedule.last_full.map_or(Timestamp::MIN, |last| last + interval))
}

/// Starts the account's listings that are due, and returns when the next listing is due.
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
    let run = ListingRun {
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

/// One listing of one scope, from the call to the vendor until the result is cached.
struct ListingRun {
    engine: Arc<Shared>,
    name: String,
    scope: Option<String>,
    connection: AccountConnection,
    confirm: Option<String>,
    /// Whether this is a full listing, after which every object of the scope is reconciled.
    full: bool,
    pages: Arc<RwLock<()>>,
    /// Identifies this run. If the scope's schedule no longer has this ticket when the run ends, the result is
    /// discarded.
    ticket: Arc<()>,
}

impl ListingRun {
    async fn list(self) {
        let mut call = pin!(self.call());
        let result = match timeout(SLOW, &mut call).await {
            Ok(result) => result,
            Err(_) => {
                self.update(false, |account, _| account.scope_mut(self.scope.as_deref()).slow = true);
                call.await
            }
        };
        self.update(true, |account, state| {
            strays::forget_those_taken_back(account, state);
            match result {
                Ok(listing) => match self.check_memory_limit(account, state, listing.size()) {
                    None => self.accept(account, state, listing),
                    Some(problem) => self.fail(account, problem, MINUTE),
                },
                Err(error) => {
                    let (problem, pause) =
                        self.explain(&probe::hide_keys(error, state.objects_of(&self.name)));
                    self.fail(account, problem, pause);
                }
            }
        });
    }

    async fn call(&self) -> vendors::Result<Listing> {
        let _alone = self.pages.write().await;
        let permit = self.connection.pacer.permit(FOLLOW_UP_WAIT).await?;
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
            // The vendor says that the scope does not exist, but a bad credential could get the same answer. The scope
            // counts as gone only if the credential can list the account's API keys.
            let workspace = whole.list(permit).await?.workspace;
            let mut listing = Listing::new(started, self.engine.cluster.now(), Vec::new());
            listing.workspace = workspace;
            listing.scope_gone = true;
            return Ok(listing);
        };
        // The vendor dates keys by its own clock, and decisions compare those dates with the operator's times. Convert
        // the dates to the operator's clock, so that a difference between the clocks does not mislead them.
        let vendor_ahead = *permit.vendor_ahead.lock();
        for created in found.keys.iter_mut().filter_map(|key| key.created.as_mut()) {
            *created = created.saturating_sub(vendor_ahead).unwrap_or(*created);
        }
        let acls = match vendor.list_acls(permit).await {
            // The scope has just listed its keys, so it exists, and "not found" here concerns only the route for ACLs.
            // Keep the listing, and record that its ACLs are unknown.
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

    /// Returns a problem if a listing of `size` bytes does not fit into memory beside all other listings. The caller
    /// has taken `account` out of `state`, so the two are counted separately.
    fn check_memory_limit(&self, account: &Account, state: &State, size: usize) -> Option<Problem> {
        if size <= SMALL_LISTING {
            return None;
        }
        let all = state.accounts.values().chain([account]).flat_map(Account::listings);
        let replaced = account.scope(self.scope.as_deref()).and_then(|scope| scope.listing.as_ref());
        let others = all.map(Listing::size).sum::<usize>() - replaced.map_or(0, Listing::size);
        // The message leaves out the actual sizes. They can change with each try, and each new message would cause a
        // write of every object's status.
        let message = format!(
            "cannot {}: the vendors' lists of keys for all accounts would take more than {} MiB of memory; give this account to another \
             install of the operator with accountSelector, or revoke the keys that nobody needs",
            self.act(),
            ALL_LISTINGS >> 20
        );
        (size + others > ALL_LISTINGS).then(|| Problem::new(Reason::InvalidAccount, message))
    }

    /// Returns the problem to report for a failed listing, and the pause before the next try.
    fn explain(&self, error: &Error) -> (Problem, SignedDuration) {
        let act = self.act();
        let mut problem = Problem::of_vendor(&act, error);
        match error {
            Error::Refused { status: 403, .. } => problem.reason = Reason::CredentialRejected,
            Error::Refused { .. } => {
                problem = Problem::new(
                    Reason::InvalidAccount,
                    format!("cannot {act}: {error}; check the URL and the ids in the account's spec"),
                )
            }
            _ => {}
        }
        // After a temporary failure the pause can be short, because the pacer's backoff spaces out the retries. A
        // longer pause is needed if the call was not sent or the pacer would turn it away. A named scope pauses longer
        // too, so that its retries do not keep the whole account in backoff.
        let pause = match error {
            Error::Paced(_) | Error::NotSent(_) => LONGEST_GAP,
            Error::Throttled { retry_after: Some(wait), .. } if *wait > FOLLOW_UP_WAIT => LONGEST_GAP,
            _ if !problem.is_temporary() => MINUTE,
            _ if self.scope.is_some() => LONGEST_GAP,
            _ => GAP,
        };
        (problem, pause)
    }

    fn fail(&self, account: &mut Account, problem: Problem, pause: SignedDuration) {
        let now = self.engine.cluster.now();
        // If the vendor rejects the credential of an account with a `managedCredential`, choose again, since the
        // account's other credential may work.
        account.reload |= problem.reason == Reason::CredentialRejected && account.choice.sign_in.is_some();
        if self.scope.is_some() {
            // The account's status follows from the listing of its API keys, not from this scope's listing. Request
            // that listing, to learn whether the failure affects the whole account.
            account.want_listing(None, now, None);
        }
        let scope = account.scope_mut(self.scope.as_deref());
        scope.schedule.retry_at = Some(now + pause);
        scope.failure = Some(problem);
    }

    /// Caches a successful listing and assesses the account again. Unless revocations are on hold, a full listing is
    /// also checked for strays.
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

    /// Compares the account's listings with the keys that its objects have, to decide whether the credential is trusted
    /// or the account is on hold.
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
        // If an account with a `managedCredential` has just been put on hold, choose again, since its other credential
        // may list the missing keys.
        account.reload |= assessed.hold != account.assessed.hold
            && assessed.hold.is_some()
            && account.choice.sign_in.is_some();
        (account.assessed, account.trust) = (assessed, trust);
    }

    /// Applies `change` to the account, and wakes the account's worker and the objects that the change concerns. Does
    /// nothing if this run has been discarded meanwhile, as it is when the credential changes.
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
        let hold = account.assessed.hold;
        let failure = account.scope_mut(name).failure.clone();
        change(&mut account, &state);

        let hold_changed = account.assessed.hold != hold;
        let scope = account.scope_mut(name);
        if ended {
            scope.schedule.running = None;
            scope.slow = false;
            scope.schedule.recent.push_back(now);
        }
        // No other scope is listed until the account's API keys have been. So a failure or a slow first listing of
        // those keys concerns the objects of every scope.
        let concerns_all =
            name.is_none() && (scope.failure != failure || scope.slow && scope.listing.is_none());
        if hold_changed || concerns_all {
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
