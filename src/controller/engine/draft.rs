//! One pass's view of its object.

use std::sync::Arc;

use crate::{api::status::KeyStatus, lifecycle::model::object::KeyObject};

/// The version of the object on which a pass builds, and the changes of status that it has noted since.
///
/// The cache can move on to a newer version while the pass runs. The draft does not follow it, so that each write is
/// checked against the version on which it was decided.
pub struct Draft {
    stored: Arc<KeyObject>,
    noted: Arc<KeyObject>,
}

impl Draft {
    pub fn new(stored: Arc<KeyObject>) -> Self {
        Self { noted: stored.clone(), stored }
    }

    /// The object as the API server last showed it to this pass.
    pub fn stored(&self) -> &Arc<KeyObject> {
        &self.stored
    }

    /// The object with the status as last noted. Decisions see this one.
    pub fn object(&self) -> &Arc<KeyObject> {
        &self.noted
    }

    /// Whether the API server has all that was noted.
    pub fn is_stored(&self) -> bool {
        self.noted.status == self.stored.status
    }

    pub fn note(&mut self, status: KeyStatus) {
        self.noted = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(self.stored.with_status(status)),
        };
    }

    /// Builds on a newer version of the object. What was noted stands, unless the status has been written meanwhile.
    pub fn rebase(&mut self, newer: KeyObject) {
        let status =
            if newer.status == self.stored.status { &self.noted.status } else { &newer.status }.clone();
        self.stored = Arc::new(newer);
        self.note(status);
    }
}
