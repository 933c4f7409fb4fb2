//! What chores share: the questions they ask of a situation, and the ways they stop.

use std::{
    cell::{OnceCell, RefCell},
    ops::Deref,
};

use jiff::{SignedDuration, Timestamp};

use super::{remedies, trust, waiting_key};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, KnownKey},
    },
    lifecycle::model::{
        action::{Action, Awaited, Rank},
        claims::Claim,
        listing::Listing,
        memory::{Answer, Attempt},
        object::ObjectId,
        pod::Pods,
        problem::Problem,
        record::{Handover, Record},
        situation::{AccountFacts, Situation, Turn},
    },
    timing::{FRESH_READ, ID_CHECK},
    vendor::{Issued, KeyValue, Kind, Listed},
};

/// A shorter wait for a turn is not worth a write of the status.
const BRIEF_WAIT: SignedDuration = SignedDuration::from_secs(2);
/// A listing serves revocations for this many times as long as it took, so that a large account is listed a few
/// times for all of them, and not once for every few.
const SERVES_TIMES_ITS_COST: i32 = 8;

pub enum Halt {
    Do(Box<Action>),
    Blocked(Problem),
    /// For a listing or a turn, which is too brief to report.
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

/// The first action that any of these asks for, or else the first halt. So one key that cannot be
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
    pub until: Awaited,
}

pub struct Context<'a> {
    situation: &'a Situation<'a>,
    pub status: &'a KeyStatus,
    pub kind: &'static Kind,
    pub agenda: RefCell<Agenda>,
    record: OnceCell<Option<Record>>,
    handover: OnceCell<Option<Handover>>,
    waiting_key: OnceCell<Option<Issued>>,
}

impl<'a> Deref for Context<'a> {
    type Target = Situation<'a>;

    fn deref(&self) -> &Self::Target {
        self.situation
    }
}

impl<'a> Context<'a> {
    pub fn new(situation: &'a Situation<'a>) -> Self {
        Self {
            situation,
            status: &situation.object.status,
            kind: situation.object.id.kind,
            agenda: RefCell::default(),
            record: OnceCell::new(),
            handover: OnceCell::new(),
            waiting_key: OnceCell::new(),
        }
    }

    /// Asks for the action, unless it has already failed in this pass.
    pub fn ask<T>(&self, action: Action) -> Outcome<T> {
        let failed = &self.findings.failed;
        Err(match (!failed.is_empty()).then(|| failed.get(&action.label())).flatten() {
            Some(problem) => Halt::Blocked(problem.clone()),
            None => Halt::Do(Box::new(action)),
        })
    }

    /// Passes once it is the object's turn at the vendor, in order to `act`.
    pub fn turn(&self, rank: Rank, act: &str) -> Outcome {
        match self.findings.turns.get(&rank) {
            None => self.ask(Action::TakeTurn(rank)),
            Some(Turn::Come) => Ok(()),
            Some(Turn::Awaited { since, why }) => {
                self.agenda.borrow_mut().until.turns.insert(rank);
                match self.reached_or_wake(*since + BRIEF_WAIT) {
                    true => Err(Problem::of_vendor(act, why).into()),
                    false => Err(Halt::Waiting),
                }
            }
        }
    }

    /// Stops at the failure of the action with this label in this pass, so that it takes no second turn.
    pub fn unless_failed(&self, label: &str) -> Outcome {
        self.findings.failed.get(label).map_or(Ok(()), |problem| Err(problem.clone().into()))
    }

    /// Whether the account's present credential is the one that was given this answer.
    pub fn stands(&self, answer: &Answer) -> bool {
        self.account.is_some_and(|account| account.credential_digest == answer.credential_digest)
    }

    /// Stops at the answer until it is this old.
    pub fn pause_after(&self, answer: &Answer, pause: SignedDuration) -> Outcome {
        if self.reached_or_wake(answer.at + pause) { Ok(()) } else { Err(answer.problem.clone().into()) }
    }

    pub fn changed(&self, change: impl FnOnce(&mut KeyStatus)) -> KeyStatus {
        let mut status = self.status.clone();
        change(&mut status);
        status
    }

    pub fn update_status<T>(&self, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
        self.ask(Action::Note(self.changed(change)))
    }

    /// Whether `time` has come. If not, another pass is due when it does.
    pub fn reached_or_wake(&self, time: Timestamp) -> bool {
        if time > self.now {
            let wake = &mut self.agenda.borrow_mut().until.time;
            *wake = Some(wake.map_or(time, |other| other.min(time)));
        }
        time <= self.now
    }

    pub fn expired(&self) -> bool {
        self.object.expires_at().is_some_and(|time| self.reached_or_wake(time))
    }

    /// Makes sure that the object and the Secret are not a cache's old news.
    pub fn live(&self) -> Outcome {
        match self.findings.read {
            Some(read) if self.now <= read + FRESH_READ => Ok(()),
            _ => self.ask(Action::Read),
        }
    }

    /// The key's value, if the Secret holds it in whichever entry.
    pub fn in_secret(&self, key: &CurrentKey) -> Option<KeyValue> {
        self.secret?.find(self.object, &key.digest)
    }

    /// Whether the Secret holds the current key, so that a Pod which starts now gets it.
    pub fn is_switched(&self) -> bool {
        self.status.unrevoked().is_some_and(|key| self.in_secret(key).is_some())
    }

    /// The Secret's record, if it was signed for this object.
    pub fn record(&self) -> Option<&Record> {
        self.record.get_or_init(|| self.signer.open(self.object, self.secret?.record()?)).as_ref()
    }

    /// The Secret's record, if a deletion under Retain has left it, for whichever object.
    pub fn handover(&self) -> Option<&Handover> {
        self.handover
            .get_or_init(|| self.signer.open_handover(self.kind.name, self.secret?.record()?))
            .as_ref()
    }

    /// Whether the Secret is a copy of the one that was left under Retain. The Pods that read that one are out of sight.
    pub fn secret_has_moved(&self) -> bool {
        self.handover().is_some_and(|Handover { retained, .. }| {
            retained.namespace != *self.object.id.namespace || retained.secret != self.object.secret_name()
        })
    }

    pub fn account(&self) -> Outcome<AccountFacts<'a>> {
        let name = self.object.account();
        let Some(account) = self.situation.account else {
            let remedy = remedies::or_other_account(self, "have an administrator create it");
            return blocked(Reason::AccountNotFound, format!("there is no ApiKeyAccount {name}; {remedy}"));
        };
        if (self.kind.credentials)(account.spec).is_none() {
            let vendor = self.kind.vendor;
            let remedy = remedies::other_account(self).unwrap_or_else(|| match self.status.has_no_keys() {
                true => {
                    format!("have an administrator create a {vendor} account, and name that in spec.account")
                }
                false => {
                    format!("this object's keys need a {vendor} account of that name, so have it put back")
                }
            });
            return blocked(Reason::WrongVendor, format!("account {name} is for another vendor; {remedy}"));
        }
        Ok(account)
    }

    /// Stops at a problem of the account.
    pub fn unless(&self, problem: Option<&Problem>) -> Outcome {
        problem.map_or(Ok(()), |problem| {
            blocked(problem.reason, format!("account {}: {}", self.object.account(), problem.message))
        })
    }

    /// The last listing, unless the account is stalled and so its listings are not believed.
    pub fn believed(&self) -> Option<&'a Listing> {
        let account = self.account().ok()?;
        account.listing.filter(|_| trust::distrust(account.status).is_none())
    }

    /// Asks for a listing that started at or after `since`, without waiting for it.
    pub fn want_listing(&self, since: Timestamp) {
        let wanted = &mut self.agenda.borrow_mut().until.listing;
        *wanted = (*wanted).max(Some(since.min(self.now)));
    }

    /// A believable listing that started at or after `since`.
    pub fn listing(&self, since: Timestamp) -> Outcome<&'a Listing> {
        let account = self.account()?;
        self.unless(trust::distrust(account.status).as_ref())?;
        if let Some(listing) = account.listing.filter(|listing| listing.started >= since) {
            return Ok(listing);
        }
        if self.reached_or_wake(since) {
            self.want_listing(since);
        }
        self.unless(account.failure)?;
        if account.slow {
            let message = "waiting for a listing of the account's keys; the vendor is slow or its rate limit is reached";
            return blocked(Reason::RateLimited, message);
        }
        Err(Halt::Waiting)
    }

    /// One that ended no more than `age` ago, beyond what the account's pace takes.
    pub fn recent_listing(&self, age: SignedDuration) -> Outcome<&'a Listing> {
        let limits = self.kind.pace(self.account()?.spec);
        let spacing = limits.into_iter().map(|(calls, per)| per / calls).max().unwrap_or_default();
        self.not_older(self.listing(Timestamp::MIN)?, self.now - age - spacing * 2)
    }

    /// One that started after the object first asked for it. It is good for a whole period of the account's pace,
    /// which it may have used up.
    pub fn fresh_listing(&self) -> Outcome<&'a Listing> {
        let asked = self.memory.fresh_listing_since.unwrap_or(self.now);
        self.agenda.borrow_mut().until.fresh_listing_since = Some(asked);
        let listing = self.listing(asked)?;
        let period = self.kind.pace(self.account()?.spec).into_iter().map(|(_, per)| per).max();
        let cost = listing.ended.duration_since(listing.started) * SERVES_TIMES_ITS_COST;
        self.not_older(listing, self.now - ID_CHECK - cost - period.unwrap_or_default())
    }

    fn not_older(&self, listing: &'a Listing, oldest: Timestamp) -> Outcome<&'a Listing> {
        if listing.ended < oldest { self.listing(oldest) } else { Ok(listing) }
    }

    /// The namespace's Pods, as listed after the Secret last changed.
    pub fn pods(&self) -> Outcome<&'a Pods> {
        match &self.situation.findings.pods {
            Some(pods) => Ok(pods),
            None if self.reached_or_wake(self.memory.pods_not_before) => self.ask(Action::FindPods),
            None => Err(Halt::Waiting),
        }
    }

    /// How long a new key takes to work at the vendor.
    pub fn settle_time(&self) -> SignedDuration {
        let given = self.situation.account.and_then(|account| account.spec.settle_time);
        given.map_or_else(|| self.object.spec.settle_time(), |time| time.0)
    }

    /// The current key, if the Secret holds it and it works as far as is known.
    pub fn working_key(&self) -> Option<&'a CurrentKey> {
        let key = self.status.current.as_ref().filter(|key| key.state == KeyState::Live)?;
        let valid = key.expiry().is_none_or(|expiry| !self.reached_or_wake(expiry));
        (valid && self.in_secret(key).is_some()).then_some(key)
    }

    /// This process's own part in the intent.
    pub fn attempt(&self, intent: &Intent) -> Option<&Attempt> {
        self.memory.attempt.as_ref().filter(|attempt| attempt.id == intent.attempt)
    }

    /// The vendor's reply to the pending intent, as this process was given it or the Secret keeps it.
    pub fn issued(&self) -> Option<&Issued> {
        let given = self.attempt(self.status.pending.as_ref()?).and_then(|attempt| attempt.outcome.as_ref());
        given.and_then(|outcome| outcome.as_ref().ok()).or_else(|| self.waiting_key())
    }

    /// That reply, if the Secret keeps it.
    pub fn waiting_key(&self) -> Option<&Issued> {
        self.waiting_key.get_or_init(|| waiting_key::read(self.situation)).as_ref()
    }

    /// The key of the status that has this identity and has been in the Secret.
    pub fn delivered(&self, id: &str, name: &str) -> Option<KnownKey<'a>> {
        let identity = self.object.identity(id, name);
        self.status.keys().find(|key| key.was_delivered() && self.object.identity_of(key) == identity)
    }

    /// Another object that claims the key.
    pub fn rival_for(&self, id: &str, name: &str) -> Option<&'a ObjectId> {
        self.situation.claims.rival(Claim::key(self.object, id, name), self.object)
    }

    pub fn adopting(&self) -> bool {
        self.object.common().adopt == Some(true) && !self.status.started() && self.record().is_none()
    }

    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }
}
