//! One reconcile's view of its key object, with the changes of status that are not stored yet.

use std::sync::Arc;

use crate::{api::status::KeyStatus, lifecycle::model::object::KeyObject};

/// The version of the object on which a reconcile builds, and the changes of status that the reconcile has made since.
///
/// The cache can move on to a newer version while the reconcile runs. The draft does not follow the cache, so that the
/// API server checks each write against the resourceVersion on which the write was decided.
pub struct Draft {
    stored: Arc<KeyObject>,
    updated: Arc<KeyObject>,
}

impl Draft {
    pub fn new(stored: Arc<KeyObject>) -> Self {
        Self { updated: stored.clone(), stored }
    }

    /// Returns the object as the API server last showed it to this reconcile.
    pub fn stored(&self) -> &Arc<KeyObject> {
        &self.stored
    }

    /// Returns the object with all updates of its status, stored or not. This is the object that decisions see.
    pub fn object(&self) -> &Arc<KeyObject> {
        &self.updated
    }

    /// Whether every update of the status has been stored in the API server.
    pub fn is_stored(&self) -> bool {
        self.updated.status == self.stored.status
    }

    pub fn update(&mut self, status: KeyStatus) {
        self.updated = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(self.stored.with_status(status)),
        };
    }

    /// Moves the draft to a newer version of the object. Updates that are not stored yet are kept, unless the stored
    /// status has changed meanwhile, in which case the newer status replaces them.
    pub fn rebase(&mut self, newer: KeyObject) {
        let status =
            if newer.status == self.stored.status { &self.updated.status } else { &newer.status }.clone();
        self.stored = Arc::new(newer);
        self.update(status);
    }
}
