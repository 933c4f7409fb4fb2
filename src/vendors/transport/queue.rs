//! A queue that serves waiters by priority, and lets namespaces take turns within each priority.
//!
//! A plain semaphore serves in order of arrival. A namespace that applied a thousand new keys would then hold up
//! every other namespace, and even the revocation of a leaked key.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

/// What a waiter wants to do. The variants are ordered from most to least urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Revocations, listings, and the later requests of any call that has begun.
    Revocation,
    /// A key that replaces a dead, lost or expiring key, or a rotation that a person has requested.
    Replacement,
    FirstKey,
    /// A routine rotation, whose old key works meanwhile.
    Scheduled,
}

/// A priority that has been skipped this many times in a row is served next, so that no priority starves.
const MOST_PASSED_OVER: usize = 7;

#[derive(Debug)]
pub struct FairQueue<T>(BTreeMap<Priority, Waiters<T>>);

#[derive(Debug)]
struct Waiters<T> {
    /// The namespaces that have waiters, in the order in which they will be served.
    namespaces: VecDeque<Arc<str>>,
    by_namespace: BTreeMap<Arc<str>, VecDeque<T>>,
    passed_over: usize,
}

impl<T> Default for FairQueue<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> FairQueue<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, priority: Priority, namespace: Arc<str>, waiter: T) {
        let none = || Waiters { namespaces: VecDeque::new(), by_namespace: BTreeMap::new(), passed_over: 0 };
        let waiters = self.0.entry(priority).or_insert_with(none);
        let own = waiters.by_namespace.entry(namespace.clone()).or_default();
        waiters.namespaces.extend(own.is_empty().then_some(namespace));
        own.push_back(waiter);
    }

    /// Removes and returns the next waiter, with its namespace. Namespaces for which `may_go` returns false are
    /// skipped.
    pub fn pop(&mut self, may_go: impl Fn(&str) -> bool) -> Option<(Arc<str>, T)> {
        let next_of = |(priority, waiters): (&Priority, &Waiters<T>)| {
            let position = waiters.namespaces.iter().position(|namespace| may_go(namespace))?;
            Some((waiters.passed_over < MOST_PASSED_OVER, *priority, position))
        };
        let (_, priority, position) = self.0.iter().filter_map(next_of).min()?;
        self.0.values_mut().for_each(|waiters| waiters.passed_over += 1);
        let waiters = self.0.get_mut(&priority)?;
        waiters.passed_over = 0;
        let namespace = waiters.namespaces.remove(position)?;
        let own = waiters.by_namespace.get_mut(&namespace)?;
        let waiter = own.pop_front()?;
        if own.is_empty() {
            waiters.by_namespace.remove(&namespace);
        } else {
            waiters.namespaces.push_back(namespace.clone());
        }
        if waiters.namespaces.is_empty() {
            self.0.remove(&priority);
        }
        Some((namespace, waiter))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn served(waiters: &[(Priority, &str, usize)]) -> String {
        let mut queue = FairQueue::default();
        for (priority, namespace, count) in waiters {
            (0..*count).for_each(|_| queue.push(*priority, (*namespace).into(), ()));
        }
        std::iter::from_fn(|| queue.pop(|namespace| namespace != "x"))
            .map(|(name, ())| name.to_string())
            .collect()
    }

    #[test]
    fn priorities_go_in_order_and_namespaces_take_turns() {
        let waiters =
            [(Priority::FirstKey, "a", 3), (Priority::FirstKey, "b", 2), (Priority::Replacement, "c", 1)];
        assert_eq!(
            served(
                &[&waiters[..], &[(Priority::Revocation, "d", 2), (Priority::Revocation, "x", 1)]].concat()
            ),
            "ddcababa"
        );
    }

    #[test]
    fn no_priority_starves() {
        assert_eq!(
            served(&[(Priority::Revocation, "a", 16), (Priority::FirstKey, "b", 2)]),
            "aaaaaaabaaaaaaabaa"
        );
    }
}
