//! One pass's view of its object.

use std::sync::Arc;

use crate::{api::status::KeyStatus, lifecycle::model::object::KeyObject};

/// The version of the object on which a pass builds, and the changes of status that it has noted since.
///
/// The cache can move on to a newer version while the pass runs. The draft does not follow it, so that each write is
/// checked against the version on which it was decided.
pub struct Draft {
    stored: Arc<KeyObject>,
    updated: Arc<KeyObject>,
}

impl Draft {
    pub fn new(stored: Arc<KeyObject>) -> Self {
        Self { updated: stored.clone(), stored }
    }

    /// The object as the API server last showed it to this pass.
    pub fn stored(&self) -> &Arc<KeyObject> {
        &self.stored
    }

    /// The object with the status as last noted. Decisions see this one.
    pub fn object(&self) -> &Arc<KeyObject> {
        &self.updated
    }

    /// Whether the API server has all that was noted.
    pub fn is_stored(&self) -> bool {
        self.updated.status == self.stored.status
    }

    pub fn update(&mut self, status: KeyStatus) {
        self.updated = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(self.stored.with_status(status)),
        };
    }

    /// Builds on a newer version of the object. What was noted stands, unless the status has been written meanwhile.
    pub fn rebase(&mut self, newer: KeyObject) {
        let status =
            if newer.status == self.stored.status { &self.updated.status } else { &newer.status }.clone();
        self.stored = Arc::new(newer);
        self.update(status);
    }
}
