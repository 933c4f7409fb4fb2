//! One object's places in its account's line. They outlast a pass, so an object that waits holds nothing else.
//!
//! This is the only record of an object's turns. A decision gets [`Turns::view`], and says which places to keep.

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

/// The right to one call.
pub struct Granted {
    pub permit: Permit,
    /// Keeps a listing in pages from starting before the call has ended.
    _pages: Option<OwnedRwLockReadGuard<()>>,
}

enum Entry {
    Queued(Queued),
    /// The object has left the line for the rest of the pass, because it could not make a call.
    Failed(Error),
}

struct Queued {
    since: Timestamp,
    pacer: Arc<Pacer>,
    granted: MaybeDone<BoxFuture<'static, Granted>>,
    /// What decisions are told. Nothing while the turn has come and the token has yet to be checked, so that the
    /// decision asks to take the turn.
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
    /// Finds out how each turn stands at the start of a pass, and gives those that failed another chance.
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

    /// Joins the line, unless the object is in it, and gives the permit if the turn has come. With `pages`, the turn
    /// comes only between listings.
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

    /// The turn has come, and the account has the token that the call needs.
    pub fn confirm(&mut self, priority: Priority) {
        if let Some(Entry::Queued(queued)) = self.0.get_mut(&priority) {
            queued.shown = Some(Turn::Come);
        }
    }

    /// Gives up the turn, since no call can be made in this pass.
    pub fn fail(&mut self, priority: Priority, why: Error) {
        self.0.insert(priority, Entry::Failed(why));
    }

    /// Uses up a turn that has come.
    pub fn take(&mut self, priority: Priority) -> Option<Granted> {
        let Entry::Queued(mut queued) = self.0.remove(&priority)? else { return None };
        Pin::new(&mut queued.granted).take_output()
    }

    /// Gives up every other place.
    pub fn keep(&mut self, priorities: &BTreeSet<Priority>) {
        self.0.retain(|priority, _| priorities.contains(priority));
    }

    pub fn leave_queue(&mut self) {
        self.0.clear();
    }

    /// Ends when a turn has come.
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
