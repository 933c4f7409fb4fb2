//! Bounds how many passes of one account run at once, and so its load on the API server.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::vendor::transport::line::{Line, Rank};

/// Passes that run at once for one account in one namespace.
pub const CONCURRENCY: usize = 16;
/// The same for all namespaces. It is more, so that one whose requests are slow leaves room for the others.
pub const IN_ALL: usize = 24;

#[derive(Default)]
pub struct Slots(Mutex<State>);

#[derive(Default)]
struct State {
    running: BTreeMap<Arc<str>, usize>,
    line: Line<oneshot::Sender<Slot>>,
}

/// The right to run a pass.
pub struct Slot {
    slots: Arc<Slots>,
    namespace: Arc<str>,
}

impl Slots {
    pub async fn take(self: Arc<Self>, rank: Rank, namespace: Arc<str>) -> Slot {
        let (sender, granted) = oneshot::channel();
        self.0.lock().line.push(rank, namespace, sender);
        self.serve();
        granted.await.expect("a waiter leaves the line only with a slot")
    }

    fn serve(self: &Arc<Self>) {
        while let Some((waiter, slot)) = self.next() {
            // Outside the lock, since a slot that is not taken comes back at once.
            let _ = waiter.send(slot);
        }
    }

    fn next(self: &Arc<Self>) -> Option<(oneshot::Sender<Slot>, Slot)> {
        let State { running, line } = &mut *self.0.lock();
        while running.values().sum::<usize>() < IN_ALL {
            let (namespace, waiter) = line.pop(|namespace| running.get(namespace) < Some(&CONCURRENCY))?;
            if !waiter.is_closed() {
                *running.entry(namespace.clone()).or_default() += 1;
                return Some((waiter, Slot { slots: self.clone(), namespace }));
            }
        }
        None
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut state = self.slots.0.lock();
        state.running.entry(self.namespace.clone()).and_modify(|count| *count -= 1);
        state.running.retain(|_, count| *count > 0);
        drop(state);
        self.slots.serve();
    }
}
