//! The state of one scope of an account: its last listing, and the schedule of the next. A scope is either the
//! account's API keys or the logins of one Kafka cluster.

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
    /// A listing has been under way for so long that the objects which wait for it should say so in their conditions.
    pub slow: bool,
    pub schedule: ListingSchedule,
    /// An object has or wants a key in this scope, so the scope is listed once every `checkInterval`.
    pub in_use: bool,
    /// Keeps revocations and listings apart at vendors that list in pages, where a deletion shifts the pages and a
    /// listing could skip a key. Revocations take the read lock, and a listing takes the write lock.
    pub pages: Arc<RwLock<()>>,
}

impl ScopeState {
    /// Drops the cached listing and resets the schedule. The result of a listing that is under way will be discarded.
    pub fn forget_listing(&mut self) {
        self.listing = None;
        self.slow = false;
        self.schedule = ListingSchedule::default();
    }
}

/// When a listing was last made, and who waits for the next.
#[derive(Default)]
pub struct ListingSchedule {
    /// The ticket of the listing that is under way. A listing with another ticket, such as one that began with an
    /// earlier credential, is discarded when it ends.
    pub running: Option<Arc<()>>,
    /// When the last full listing started. After a full listing, every object of the scope is reconciled.
    pub last_full: Option<Timestamp>,
    pub retry_at: Option<Timestamp>,
    /// A listing has been requested that starts at or after this time.
    pub wanted: Option<Timestamp>,
    pub waiters: BTreeSet<ObjectId>,
    /// When the listings of the last minute ended.
    pub recent: VecDeque<Timestamp>,
}

impl ListingSchedule {
    pub fn want(&mut self, since: Timestamp, waiter: Option<&ObjectId>) {
        self.wanted = self.wanted.max(Some(since));
        self.waiters.extend(waiter.cloned());
    }
}
