//! What chores share: the questions they ask of a snapshot, and the ways they stop.

use std::{
    cell::{OnceCell, RefCell},
    ops::Deref,
};

use jiff::{SignedDuration, Timestamp};

use super::health;
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus},
    },
    lifecycle::model::{
        consumer::Consumer,
        listing::Listing,
        record::Record,
        snapshot::{AccountView, Attempt, Snapshot},
        step::{Action, Problem, Step},
    },
    vendor::{Issued, KeyValue, Kind, Listed},
};

/// How long a live read counts as the present.
const FRESH: SignedDuration = SignedDuration::from_secs(3);

pub enum Halt {
    Do(Box<Action>),
    Blocked(Problem),
    /// For a listing, which is too brief to report.
    Waiting,
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Blocked(problem)
    }
}

pub type Outcome<T = ()> = Result<T, Halt>;
pub type Chore = fn(&Context) -> Outcome;

pub fn blocked<T>(reason: Reason, message: impl Into<String>) -> Outcome<T> {
    Err(Problem::new(reason, message).into())
}

/// The first step that any of these asks for, or else the first halt. So one key that cannot be
/// revoked does not keep the others alive.
pub fn each(outcomes: impl Iterator<Item = Outcome>) -> Outcome {
    let mut first = Ok(());
    for outcome in outcomes {
        match outcome {
            Err(Halt::Do(_)) => return outcome,
            _ => first = first.and(outcome),
        }
    }
    first
}

/// What the chores of one decision have left open.
#[derive(Default)]
pub struct Agenda {
    pub problems: Vec<Problem>,
    pub waiting: bool,
    pub wake: Option<Timestamp>,
    pub listing: Option<Timestamp>,
}

pub struct Context<'a> {
    snapshot: &'a Snapshot<'a>,
    pub status: &'a KeyStatus,
    pub kind: &'static Kind,
    pub agenda: RefCell<Agenda>,
    record: OnceCell<Option<Record>>,
}

impl<'a> Deref for Context<'a> {
    type Target = Snapshot<'a>;

    fn deref(&self) -> &Self::Target {
        self.snapshot
    }
}

impl<'a> Context<'a> {
    pub fn new(snapshot: &'a Snapshot<'a>) -> Self {
        let (status, kind) = (&snapshot.object.status, snapshot.object.id.kind);
        Self { snapshot, status, kind, agenda: RefCell::default(), record: OnceCell::new() }
    }

    /// Asks for the action, unless it has already failed in this pass.
    pub fn ask<T>(&self, action: impl Into<Action>) -> Outcome<T> {
        let (failed, action) = (&self.facts.failed, action.into());
        Err(match (!failed.is_empty()).then(|| failed.get(&action.label())).flatten() {
            Some(problem) => Halt::Blocked(problem.clone()),
            None => Halt::Do(Box::new(action)),
        })
    }

    pub fn changed(&self, change: impl FnOnce(&mut KeyStatus)) -> KeyStatus {
        let mut status = self.status.clone();
        change(&mut status);
        status
    }

    pub fn update_status<T>(&self, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
        self.ask(Step::Note(self.changed(change)))
    }

    /// Whether `time` has come. If not, another pass is due when it does.
    pub fn reached(&self, time: Timestamp) -> bool {
        if time > self.now {
            let wake = &mut self.agenda.borrow_mut().wake;
            *wake = Some(wake.map_or(time, |other| other.min(time)));
        }
        time <= self.now
    }

    pub fn expired(&self) -> bool {
        self.object.expires_at().is_some_and(|time| self.reached(time))
    }

    /// Makes sure that the object and the Secret are not a cache's old news.
    pub fn live(&self) -> Outcome {
        match self.facts.read {
            Some(read) if self.now <= read + FRESH => Ok(()),
            _ => self.ask(Step::Read),
        }
    }

    /// The key's value, if the Secret holds it in whichever entry.
    pub fn in_secret(&self, key: &CurrentKey) -> Option<KeyValue> {
        self.secret?.find(self.object, &key.digest)
    }

    /// The Secret's record, if it was signed for this object.
    pub fn record(&self) -> Option<&Record> {
        self.record.get_or_init(|| self.signer.open(self.object, self.secret?.record()?)).as_ref()
    }

    pub fn account(&self) -> Outcome<&'a AccountView> {
        let name = self.object.account();
        let Some(account) = self.snapshot.account else {
            let message =
                format!("there is no ApiKeyAccount {name}; create it, or name another in spec.account");
            return blocked(Reason::AccountNotFound, message);
        };
        if (self.kind.credentials)(&account.object.spec).is_none() {
            let vendor = self.kind.vendor;
            let message = format!(
                "account {name} is for another vendor; recreate this object with a {vendor} account in spec.account"
            );
            return blocked(Reason::WrongVendor, message);
        }
        Ok(account)
    }

    /// Stops at a problem of the account.
    pub fn unless(&self, problem: Option<&Problem>) -> Outcome {
        problem.map_or(Ok(()), |problem| {
            blocked(problem.reason, format!("account {}: {}", self.object.account(), problem.message))
        })
    }

    /// The last listing, unless the account is held and so its listings are not believed.
    pub fn believed(&self) -> Option<&'a Listing> {
        let account = self.account().ok()?;
        account.listing.as_ref().filter(|_| health::distrust(&account.object).is_none())
    }

    /// Asks for a listing that started at or after `since`, without waiting for it.
    pub fn want_listing(&self, since: Timestamp) {
        let wanted = &mut self.agenda.borrow_mut().listing;
        *wanted = (*wanted).max(Some(since.min(self.now)));
    }

    /// A believable listing that started at or after `since`.
    pub fn listing(&self, since: Timestamp) -> Outcome<&'a Listing> {
        let account = self.account()?;
        self.unless(health::distrust(&account.object).as_ref())?;
        if let Some(listing) = account.listing.as_ref().filter(|listing| listing.started >= since) {
            return Ok(listing);
        }
        if self.reached(since) {
            self.want_listing(since);
        }
        self.unless(account.failure.as_ref())?;
        if account.slow {
            let message = "waiting for a listing of the account's keys; the vendor is slow or its rate limit is reached";
            return blocked(Reason::RateLimited, message);
        }
        Err(Halt::Waiting)
    }

    /// One that ended no more than `age` ago, beyond what the account's pace takes.
    pub fn recent_listing(&self, age: SignedDuration) -> Outcome<&'a Listing> {
        let limits = self.kind.pace(&self.account()?.object.spec);
        let spacing = limits.into_iter().map(|(calls, per)| per / calls).max().unwrap_or_default();
        let oldest = self.now - age - spacing * 2;
        match self.listing(Timestamp::MIN)? {
            listing if listing.ended < oldest => self.listing(oldest),
            listing => Ok(listing),
        }
    }

    /// The namespace's Pods, as listed after the Secret last changed.
    pub fn pods(&self) -> Outcome<&'a [Consumer]> {
        match &self.snapshot.facts.pods {
            Some(pods) => Ok(pods),
            None if self.reached(self.memo.pods_not_before) => self.ask(Step::FindPods),
            None => Err(Halt::Waiting),
        }
    }

    /// How long a new key takes to work at the vendor.
    pub fn settle_time(&self) -> SignedDuration {
        let given = self.snapshot.account.and_then(|account| account.object.spec.settle_time);
        given.map_or_else(|| self.object.spec.settle_time(), |time| time.0)
    }

    /// The current key, if the Secret holds it and it works as far as is known.
    pub fn working_key(&self) -> Option<&'a CurrentKey> {
        let key = self.status.current.as_ref().filter(|key| key.state == KeyState::Live)?;
        let valid = key.expires_at.is_none_or(|expiry| expiry <= key.created_at || !self.reached(expiry));
        (valid && self.in_secret(key).is_some()).then_some(key)
    }

    /// This process's own part in the intent.
    pub fn attempt(&self, intent: &Intent) -> Option<&Attempt> {
        self.memo.attempt.as_ref().filter(|attempt| attempt.id == intent.attempt)
    }

    /// The key that this process was given for the pending intent.
    pub fn issued(&self) -> Option<&Issued> {
        self.attempt(self.status.pending.as_ref()?)?.outcome.as_ref()?.as_ref().ok()
    }

    pub fn adopting(&self) -> bool {
        self.object.common().adopt == Some(true) && !self.status.started() && self.record().is_none()
    }

    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }
}
