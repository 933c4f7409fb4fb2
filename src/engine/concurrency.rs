//! Bounds how many passes of one account run at once, and so its load on the API server.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::vendors::transport::queue::{FairQueue, Priority};

/// Passes that run at once for one account in one namespace.
pub const CONCURRENCY: usize = 16;
/// The same for all namespaces. It is more, so that one whose requests are slow leaves room for the others.
pub const IN_ALL: usize = 24;

#[derive(Default)]
pub struct ConcurrencyLimit(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    running: BTreeMap<Arc<str>, usize>,
    queue: FairQueue<oneshot::Sender<Slot>>,
}

/// The right to run a pass.
pub struct Slot {
    slots: Arc<ConcurrencyLimit>,
    namespace: Arc<str>,
}

impl ConcurrencyLimit {
    pub async fn take(self: Arc<Self>, priority: Priority, namespace: Arc<str>) -> Slot {
        let (sender, granted) = oneshot::channel();
        self.0.lock().queue.push(priority, namespace, sender);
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
        let Counts { running, queue } = &mut *self.0.lock();
        while running.values().sum::<usize>() < IN_ALL {
            let (namespace, waiter) = queue.pop(|namespace| running.get(namespace) < Some(&CONCURRENCY))?;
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
