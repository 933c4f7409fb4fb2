//! The metrics that are updated as things happen. The metrics that describe keys are computed at each scrape, in
//! `engine/gauges.rs`.

use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

#[derive(Clone, Debug)]
pub struct Metrics {
    calls: Family<[(&'static str, String); 3], Counter>,
    pub reconcile: Histogram,
    pub leader: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let reconcile = Histogram::new(exponential_buckets(0.001, 4.0, 9));
        Self { calls: Family::default(), reconcile, leader: Gauge::default() }
    }
}

impl Metrics {
    pub fn registry(&self) -> Registry {
        let mut registry = Registry::with_prefix("apikey_operator");
        registry.register("vendor_calls", "Calls to vendors, by outcome", self.calls.clone());
        registry.register(
            "reconcile_duration_seconds",
            "The duration of one reconcile of a key object",
            self.reconcile.clone(),
        );
        registry.register("leader", "1 on the replica that does the work", self.leader.clone());
        registry
    }

    pub fn count_call(&self, account: &str, operation: &str, outcome: &str) {
        let labels =
            [("account", account.into()), ("operation", operation.into()), ("outcome", outcome.into())];
        self.calls.get_or_create(&labels).inc();
    }
}
