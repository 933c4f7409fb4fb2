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
    lifecycle::model::{action::Rank, snapshot::Turn},
    vendor::{Error, Permit, transport::pace::Pacer},
};

/// The right to one call.
pub struct Granted {
    pub permit: Permit,
    /// Keeps a listing in pages from starting before the call has ended.
    _pages: Option<OwnedRwLockReadGuard<()>>,
}

enum Place {
    InLine(InLine),
    /// The object has left the line for the rest of the pass, because it could not make a call.
    Failed(Error),
}

struct InLine {
    since: Timestamp,
    pacer: Arc<Pacer>,
    granted: MaybeDone<BoxFuture<'static, Granted>>,
    /// What decisions are told. Nothing while the turn has come and the token has yet to be checked, so that the
    /// decision asks to take the turn.
    shown: Option<Turn>,
}

impl InLine {
    fn look_at_the_line(&mut self) {
        let has_come = (&mut self.granted).now_or_never().is_some();
        self.shown = (!has_come).then(|| Turn::Awaited { since: self.since, why: self.pacer.why_wait() });
    }
}

#[derive(Default)]
pub struct Turns(BTreeMap<Rank, Place>);

impl Turns {
    /// Finds out how each turn stands at the start of a pass, and gives those that failed another chance.
    pub fn begin_pass(&mut self) {
        self.0.retain(|_, place| matches!(place, Place::InLine(_)));
        self.in_line().for_each(InLine::look_at_the_line);
    }

    pub fn view(&self) -> BTreeMap<Rank, Turn> {
        let shown = |place: &Place| match place {
            Place::InLine(in_line) => in_line.shown.clone(),
            Place::Failed(why) => Some(Turn::Failed(why.clone())),
        };
        self.0.iter().filter_map(|(rank, place)| Some((*rank, shown(place)?))).collect()
    }

    /// Joins the line, unless the object is in it, and gives the permit if the turn has come. With `pages`, the turn
    /// comes only between listings.
    pub fn join(
        &mut self,
        rank: Rank,
        namespace: &Arc<str>,
        pacer: &Arc<Pacer>,
        pages: Option<Arc<RwLock<()>>>,
        now: Timestamp,
    ) -> Option<&Permit> {
        let place = self.0.entry(rank).or_insert_with(|| {
            let in_line = pacer.clone().take_turn(rank, namespace.clone());
            let turn = async move {
                let between_listings = match pages {
                    Some(pages) => Some(pages.read_owned().await),
                    None => None,
                };
                Granted { permit: in_line.await, _pages: between_listings }
            };
            let granted = MaybeDone::Future(turn.boxed());
            Place::InLine(InLine { since: now, pacer: pacer.clone(), granted, shown: None })
        });
        let Place::InLine(in_line) = place else { return None };
        in_line.look_at_the_line();
        Pin::new(&mut in_line.granted).output_mut().map(|granted| &granted.permit)
    }

    /// The turn has come, and the account has the token that the call needs.
    pub fn confirm(&mut self, rank: Rank) {
        if let Some(Place::InLine(in_line)) = self.0.get_mut(&rank) {
            in_line.shown = Some(Turn::Come);
        }
    }

    /// Gives up the turn, since no call can be made in this pass.
    pub fn fail(&mut self, rank: Rank, why: Error) {
        self.0.insert(rank, Place::Failed(why));
    }

    /// Uses up a turn that has come.
    pub fn take(&mut self, rank: Rank) -> Option<Granted> {
        let Place::InLine(mut in_line) = self.0.remove(&rank)? else { return None };
        Pin::new(&mut in_line.granted).take_output()
    }

    /// Gives up every other place.
    pub fn keep(&mut self, ranks: &BTreeSet<Rank>) {
        self.0.retain(|rank, _| ranks.contains(rank));
    }

    pub fn leave_the_line(&mut self) {
        self.0.clear();
    }

    /// Ends when a turn has come.
    pub async fn any(&mut self) {
        poll_fn(|cx| match self.in_line().any(|in_line| in_line.granted.poll_unpin(cx).is_ready()) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
    }

    fn in_line(&mut self) -> impl Iterator<Item = &mut InLine> {
        self.0.values_mut().filter_map(|place| match place {
            Place::InLine(in_line) => Some(in_line),
            Place::Failed(_) => None,
        })
    }
}
