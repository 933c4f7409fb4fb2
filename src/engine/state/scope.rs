//! A part of an account that has a listing of its own: all of its API keys, or one cluster's credentials.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::Timestamp;
use tokio::sync::RwLock;

use crate::lifecycle::model::{listing::Listing, object::ObjectId, problem::Problem};

#[derive(Default)]
pub struct ScopeState {
    /// The last complete listing made with the account's present credential.
    pub listing: Option<Listing>,
    /// Why the last listing failed.
    pub failure: Option<Problem>,
    /// A listing has been under way for long enough that those who wait should say so.
    pub slow: bool,
    pub schedule: ListingSchedule,
    /// An object has or wants a key here, so it is listed once every `checkInterval`.
    pub in_use: bool,
    /// Where a deletion shifts the pages of a listing, revocations share this and a listing has it alone.
    pub pages: Arc<RwLock<()>>,
}

impl ScopeState {
    /// Also disowns the listing that is under way.
    pub fn forget_listing(&mut self) {
        self.listing = None;
        self.slow = false;
        self.schedule = ListingSchedule::default();
    }
}

/// When a listing was last made, and who waits for the next.
#[derive(Default)]
pub struct ListingSchedule {
    /// Tells the listing under way from one made with an earlier credential.
    pub running: Option<Arc<()>>,
    /// The start of the last listing after which every key was looked at.
    pub last_full: Option<Timestamp>,
    pub retry_at: Option<Timestamp>,
    pub wanted: Option<Timestamp>,
    pub waiters: BTreeSet<ObjectId>,
    pub recent: VecDeque<Timestamp>,
}

impl ListingSchedule {
    pub fn want(&mut self, since: Timestamp, waiter: Option<&ObjectId>) {
        self.wanted = self.wanted.max(Some(since));
        self.waiters.extend(waiter.cloned());
    }
}
