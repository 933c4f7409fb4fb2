//! What all workers of one engine share.

use std::{sync::Arc, time::Duration};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    concurrency::ConcurrencyLimit,
    state::{State, known_rights::Answers, pod_lists::PodLists, recent_reads::RecentReads},
};
use crate::{
    cluster::interface::Cluster,
    lifecycle::{model::object::KeyObject, report::events::Event},
    telemetry::metrics::Metrics,
    vendors::{
        self,
        transport::pace::{Fence, Pacer},
    },
};

pub struct Shared {
    pub cluster: Arc<dyn Cluster>,
    pub operator_namespace: String,
    pub fence: Fence,
    pub metrics: Metrics,
    pub state: Mutex<State>,
    pub pods: PodLists,
    pub recent_reads: RecentReads,
    pub rights: Answers,
    /// The concurrency limit for objects whose account does not exist. Each account has a limit of its own.
    pub spare_slots: Arc<ConcurrencyLimit>,
    /// Limits how many Secrets that are too large to cache are read at once. Otherwise the operator could have all of
    /// them in memory together when it starts.
    pub large_reads: Semaphore,
    pub signing_changed: Notify,
    /// Creates that are not recorded yet, which a shutdown waits for.
    pub creates: TaskTracker,
    /// Renewals of a token whose new token is not stored yet, which a shutdown also waits for.
    pub renewals: TaskTracker,
    /// Cancelled once the watches have listed every object, so that all claims are known. Workers wait for this token
    /// before they begin.
    pub synced: CancellationToken,
    /// Cancelled when a shutdown begins.
    pub draining: CancellationToken,
    /// Cancelled to end every task of the engine.
    pub killed: CancellationToken,
}

impl Shared {
    pub fn new(
        cluster: Arc<dyn Cluster>,
        operator_namespace: &str,
        fence: Fence,
        metrics: Metrics,
    ) -> Arc<Self> {
        Arc::new(Self {
            cluster,
            operator_namespace: operator_namespace.into(),
            fence,
            metrics,
            state: Mutex::default(),
            pods: PodLists::default(),
            recent_reads: RecentReads::default(),
            rights: Answers::default(),
            spare_slots: Arc::default(),
            large_reads: Semaphore::new(2),
            signing_changed: Notify::new(),
            creates: counter(),
            renewals: TaskTracker::new(),
            synced: CancellationToken::new(),
            draining: CancellationToken::new(),
            killed: CancellationToken::new(),
        })
    }

    /// Runs a task until the engine is killed.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let killed = self.killed.clone();
        // Without the box, the spawned task would reserve memory for the future twice.
        let task = Box::pin(task);
        tokio::spawn(async move {
            tokio::select! { biased; () = killed.cancelled() => {}, () = task => {} }
        });
    }

    /// Counts the result of a call in the metrics, and reports it to the account's pacer, which may slow down all of
    /// the account's calls.
    pub fn observe<T>(&self, account: &str, pacer: &Pacer, operation: &str, result: &vendors::Result<T>) {
        let outcome = result.as_ref().map_or_else(vendors::Error::outcome, |_| "ok");
        tracing::debug!(account, operation, outcome, "called the vendor");
        self.metrics.count_call(account, operation, outcome);
        pacer.observe(result);
    }

    /// Logs the Event and sends it.
    pub fn publish(&self, object: &KeyObject, event: Event) {
        match event.warning {
            true => tracing::warn!(object = %object.id, reason = event.reason, "{}", event.message),
            false => tracing::info!(object = %object.id, reason = event.reason, "{}", event.message),
        }
        self.cluster.publish(object, event);
    }

    /// Whether workers may start new work: no shutdown has begun, and the fence has not passed.
    pub fn active(&self) -> bool {
        !self.draining.is_cancelled() && self.fence.is_open()
    }

    /// Sleeps until `time`, or forever if it is `None`. A sleep until a time lasts an hour at most, so that the caller
    /// notices if the clock has been changed meanwhile.
    pub async fn sleep_until(&self, time: Option<Timestamp>) {
        let Some(time) = time else { return std::future::pending().await };
        let left = Duration::try_from(time.duration_since(self.cluster.now())).unwrap_or_default();
        tokio::time::sleep(left.min(Duration::from_secs(3600)) + Duration::from_millis(1)).await;
    }
}

/// Returns a tracker that is already closed, so that its `wait` returns whenever nothing is being tracked.
fn counter() -> TaskTracker {
    let tracker = TaskTracker::new();
    tracker.close();
    tracker
}
