//! A part of an account that has a listing of its own: all of its API keys, or one cluster's credentials.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::Timestamp;

use crate::{
    api::account::ApiKeyAccount,
    lifecycle::model::{object::ObjectId, snapshot::AccountView},
};

pub struct Part {
    pub view: AccountView,
    pub schedule: ListingSchedule,
    /// An object has or wants a key here, so it is listed once every `checkInterval`.
    pub in_use: bool,
}

impl Part {
    pub fn new(object: ApiKeyAccount) -> Self {
        let view = AccountView {
            object,
            link: String::new(),
            listing: None,
            failure: None,
            lost: None,
            slow: false,
        };
        Self { view, schedule: ListingSchedule::default(), in_use: false }
    }

    /// Also disowns the listing that is under way.
    pub fn forget_listing(&mut self) {
        (self.view.listing, self.view.slow, self.schedule) = (None, false, ListingSchedule::default());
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
