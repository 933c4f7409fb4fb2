//! Limits how many of an account's objects are reconciled at once, and with that the account's load on the API server.
//! Waiting objects are served by priority, and namespaces take turns.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::vendors::transport::queue::{FairQueue, Priority};

/// The most reconciles that run at once for one account in one namespace.
pub const CONCURRENCY: usize = 16;
/// The most reconciles that run at once for one account in all namespaces together. This exceeds `CONCURRENCY`, so that
/// a namespace whose requests are slow cannot take every slot.
pub const ACCOUNT_CONCURRENCY: usize = 24;

#[derive(Default)]
pub struct ConcurrencyLimit(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    running: BTreeMap<Arc<str>, usize>,
    queue: FairQueue<oneshot::Sender<Slot>>,
}

/// The right to run one reconcile. Dropping the slot hands it to the next waiting object.
pub struct Slot {
    slots: Arc<ConcurrencyLimit>,
    namespace: Arc<str>,
}

impl ConcurrencyLimit {
    pub async fn take(self: Arc<Self>, priority: Priority, namespace: Arc<str>) -> Slot {
        let (sender, granted) = oneshot::channel();
        self.0.lock().queue.push(priority, namespace, sender);
        self.serve();
        granted.await.expect("a waiter leaves the queue only with a slot")
    }

    fn serve(self: &Arc<Self>) {
        while let Some((waiter, slot)) = self.next() {
            // Send the slot outside the lock. If the waiter has gone, the slot is dropped here, and dropping a slot
            // takes the lock.
            let _ = waiter.send(slot);
        }
    }

    fn next(self: &Arc<Self>) -> Option<(oneshot::Sender<Slot>, Slot)> {
        let Counts { running, queue } = &mut *self.0.lock();
        while running.values().sum::<usize>() < ACCOUNT_CONCURRENCY {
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
