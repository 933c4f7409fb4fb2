//! When a listing was last made, and who waits for the next.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::Timestamp;

use crate::lifecycle::model::object::ObjectId;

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

    pub fn restart(&mut self) {
        *self = Self::default();
    }
}
