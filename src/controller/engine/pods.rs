//! A namespace's Pods, listed once for all of its keys.

use std::{collections::BTreeMap, sync::Arc};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::cluster::{Cluster, PODS_PER_PAGE, Result};
use crate::lifecycle::model::consumer::Consumer;

/// A listing this young is used again, if it is later than the caller's switch.
const FRESH: SignedDuration = SignedDuration::from_secs(2);
/// Over time a namespace gets one page of Pods this often, and at once as many as fit in `BURST`.
const PER_PAGE: SignedDuration = SignedDuration::from_millis(1500);
const BURST: SignedDuration = SignedDuration::from_secs(18);
const KEPT: SignedDuration = SignedDuration::from_mins(1);

pub enum Pods {
    Listed(Result<Arc<[Consumer]>>),
    /// The namespace has used up its listings until then.
    NotBefore(Timestamp),
}

#[derive(Default)]
struct Namespace {
    /// The last listing, and its start.
    last: Option<(Timestamp, Result<Arc<[Consumer]>>)>,
    /// When the listings made so far are paid for.
    paid_at: Timestamp,
}

#[derive(Default)]
pub struct PodListings(Mutex<BTreeMap<String, Arc<tokio::sync::Mutex<Namespace>>>>);

impl PodListings {
    /// The Pods that use Secrets, from a listing that started at or after `since`.
    pub async fn get(&self, cluster: &dyn Cluster, name: &str, since: Timestamp) -> Pods {
        let shared = {
            let (mut all, now) = (self.0.lock(), cluster.now());
            all.retain(|_, shared| {
                Arc::strong_count(shared) > 1 || shared.try_lock().is_ok_and(|n| now < n.paid_at + KEPT)
            });
            all.entry(name.into()).or_default().clone()
        };
        let asked = cluster.now();
        let (mut namespace, now) = (shared.lock().await, cluster.now());
        // The clock was set back.
        if namespace.last.as_ref().is_some_and(|(started, _)| *started > now) {
            *namespace = Namespace::default();
        }
        let allowed_at = namespace.paid_at - BURST;
        match &namespace.last {
            Some((started, pods)) if *started >= since && (asked < *started + FRESH || now < allowed_at) => {
                return Pods::Listed(pods.clone());
            }
            _ if now < allowed_at => return Pods::NotBefore(allowed_at),
            _ => {}
        }
        let pods = cluster.consumers(name).await;
        let pages = pods.as_ref().map_or(0, |pods| pods.len()) / PODS_PER_PAGE as usize + 1;
        namespace.paid_at = namespace.paid_at.max(now) + PER_PAGE * pages as i32;
        namespace.last = Some((now, pods.clone()));
        Pods::Listed(pods)
    }
}
