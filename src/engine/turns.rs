//! One key object's entries in its account's queue of calls to the vendor, at most one for each priority. The entries
//! outlast a reconcile, so an object can be idle while it waits, without holding a concurrency slot.
//!
//! No other code tracks an object's turns. A decision sees them through [`Turns::view`], and says which entries to
//! keep.

use std::{
    collections::{BTreeMap, BTreeSet},
    future::poll_fn,
    pin::Pin,
    sync::Arc,
    task::Poll,
};

use futures::{
    FutureExt,
    future::{BoxFuture, MaybeDone},
};
use jiff::Timestamp;
use tokio::sync::{OwnedRwLockReadGuard, RwLock};

use crate::{
    lifecycle::model::{action::Priority, snapshot::Turn},
    vendors::{Error, Permit, transport::pace::Pacer},
};

/// A turn that has come: the right to make one call to the vendor.
pub struct Granted {
    pub permit: Permit,
    /// Keeps a listing from starting until the call has ended, at vendors where a revocation shifts a listing's pages.
    _pages: Option<OwnedRwLockReadGuard<()>>,
}

enum Entry {
    Queued(Queued),
    /// The object has left the queue for the rest of this reconcile, because the account has no credential or could not
    /// get a token.
    Failed(Error),
}

struct Queued {
    since: Timestamp,
    pacer: Arc<Pacer>,
    granted: MaybeDone<BoxFuture<'static, Granted>>,
    /// The state of the turn that decisions see. It is `None` when the turn has come but the access token has not been
    /// checked yet, so that the decision asks for `Action::TakeTurn`, which checks the token.
    shown: Option<Turn>,
}

impl Queued {
    fn refresh(&mut self) {
        let has_come = (&mut self.granted).now_or_never().is_some();
        self.shown = (!has_come).then(|| Turn::Waiting { since: self.since, why: self.pacer.why_wait() });
    }
}

#[derive(Default)]
pub struct Turns(BTreeMap<Priority, Entry>);

impl Turns {
    /// Refreshes the state of each turn at the start of a reconcile, and forgets failed turns so that they can be tried
    /// again.
    pub fn begin_reconcile(&mut self) {
        self.0.retain(|_, entry| matches!(entry, Entry::Queued(_)));
        self.queued().for_each(Queued::refresh);
    }

    pub fn view(&self) -> BTreeMap<Priority, Turn> {
        let shown = |entry: &Entry| match entry {
            Entry::Queued(queued) => queued.shown.clone(),
            Entry::Failed(why) => Some(Turn::Failed(why.clone())),
        };
        self.0.iter().filter_map(|(priority, entry)| Some((*priority, shown(entry)?))).collect()
    }

    /// Joins the account's queue unless the object is already in it, and returns the permit if the turn has come. If
    /// `pages` is given, the turn comes only while no listing is under way.
    pub fn join(
        &mut self,
        priority: Priority,
        namespace: &Arc<str>,
        pacer: &Arc<Pacer>,
        pages: Option<Arc<RwLock<()>>>,
        now: Timestamp,
    ) -> Option<&Permit> {
        let entry = self.0.entry(priority).or_insert_with(|| {
            let queued = pacer.clone().take_turn(priority, namespace.clone());
            let turn = async move {
                let between_listings = match pages {
                    Some(pages) => Some(pages.read_owned().await),
                    None => None,
                };
                Granted { permit: queued.await, _pages: between_listings }
            };
            let granted = MaybeDone::Future(turn.boxed());
            Entry::Queued(Queued { since: now, pacer: pacer.clone(), granted, shown: None })
        });
        let Entry::Queued(queued) = entry else { return None };
        queued.refresh();
        Pin::new(&mut queued.granted).output_mut().map(|granted| &granted.permit)
    }

    /// Lets decisions see that the turn has come. Call this once the account has the access token that the call needs.
    pub fn confirm(&mut self, priority: Priority) {
        if let Some(Entry::Queued(queued)) = self.0.get_mut(&priority) {
            queued.shown = Some(Turn::Granted);
        }
    }

    /// Gives up the turn, and records why no call can be made in this reconcile.
    pub fn fail(&mut self, priority: Priority, why: Error) {
        self.0.insert(priority, Entry::Failed(why));
    }

    /// Uses up a turn that has come.
    pub fn take(&mut self, priority: Priority) -> Option<Granted> {
        let Entry::Queued(mut queued) = self.0.remove(&priority)? else { return None };
        Pin::new(&mut queued.granted).take_output()
    }

    /// Keeps the object's entries of these priorities in the queue, and gives up all others.
    pub fn keep(&mut self, priorities: &BTreeSet<Priority>) {
        self.0.retain(|priority, _| priorities.contains(priority));
    }

    pub fn leave_queue(&mut self) {
        self.0.clear();
    }

    /// Waits until any of the object's turns has come.
    pub async fn any(&mut self) {
        poll_fn(|cx| match self.queued().any(|queued| queued.granted.poll_unpin(cx).is_ready()) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
    }

    fn queued(&mut self) -> impl Iterator<Item = &mut Queued> {
        self.0.values_mut().filter_map(|entry| match entry {
            Entry::Queued(queued) => Some(queued),
            Entry::Failed(_) => None,
        })
    }
}
