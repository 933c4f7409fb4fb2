//! Caches the API server's recent answers on whether RBAC gives the operator a right in a namespace.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::api::status::Right;

pub struct Answer {
    pub at: Instant,
    pub is_granted: bool,
}

#[derive(Default)]
pub struct Answers(pub Mutex<BTreeMap<(Arc<str>, Right), Answer>>);
