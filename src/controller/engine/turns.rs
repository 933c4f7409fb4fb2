//! One object's places in its account's line. They outlast a pass, so an object that waits holds nothing else.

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
    lifecycle::model::{action::Rank, situation::Turn},
    vendor::{Permit, transport::pace::Pacer},
};

/// The right to one call.
pub struct Granted {
    pub permit: Permit,
    /// Keeps a listing in pages from starting before the call has ended.
    _pages: Option<OwnedRwLockReadGuard<()>>,
}

struct Place {
    since: Timestamp,
    pacer: Arc<Pacer>,
    turn: MaybeDone<BoxFuture<'static, Granted>>,
}

impl Place {
    fn has_come(&mut self) -> bool {
        (&mut self.turn).now_or_never().is_some()
    }

    fn awaited(&self) -> Turn {
        Turn::Awaited { since: self.since, why: self.pacer.why_wait() }
    }
}

#[derive(Default)]
pub struct Turns(BTreeMap<Rank, Place>);

impl Turns {
    /// Joins the line, unless the object is in it, and gives the permit if the turn has come. With `pages`, the turn comes only between listings.
    pub fn join(
        &mut self,
        rank: Rank,
        namespace: &Arc<str>,
        pacer: &Arc<Pacer>,
        pages: Option<Arc<RwLock<()>>>,
        now: Timestamp,
    ) -> Result<&Permit, Turn> {
        let place = self.0.entry(rank).or_insert_with(|| {
            let in_line = pacer.clone().take_turn(rank, namespace.clone());
            let turn = async move {
                let between_listings = match pages {
                    Some(pages) => Some(pages.read_owned().await),
                    None => None,
                };
                Granted { permit: in_line.await, _pages: between_listings }
            };
            Place { since: now, pacer: pacer.clone(), turn: MaybeDone::Future(turn.boxed()) }
        });
        place.has_come();
        match &place.turn {
            MaybeDone::Done(granted) => Ok(&granted.permit),
            _ => Err(place.awaited()),
        }
    }

    /// Uses up a turn that has come.
    pub fn take(&mut self, rank: Rank) -> Option<Granted> {
        Pin::new(&mut self.0.remove(&rank)?.turn).take_output()
    }

    /// The turns that are still to come.
    pub fn awaited(&mut self) -> BTreeMap<Rank, Turn> {
        let places = self.0.iter_mut();
        places.filter_map(|(rank, place)| (!place.has_come()).then(|| (*rank, place.awaited()))).collect()
    }

    pub fn keep(&mut self, ranks: &BTreeSet<Rank>) {
        self.0.retain(|rank, _| ranks.contains(rank));
    }

    /// Ends when a turn has come.
    pub async fn any(&mut self) {
        poll_fn(|cx| match self.0.values_mut().any(|place| place.turn.poll_unpin(cx).is_ready()) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
    }
}
