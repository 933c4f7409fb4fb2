//! Leader election on a Lease.
//!
//! kube has no leader election. The crate kube-lease-manager goes on leading while the API server is out of reach, and
//! writes without checking the Lease's resourceVersion, so two replicas could call a vendor at once. Here every write
//! is checked against that version, and each renewal moves the [`Fence`] forward by less time than the other replicas
//! must wait before they take the Lease.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use jiff::Timestamp;
use k8s_openapi::{api::coordination::v1::Lease, apimachinery::pkg::apis::meta::v1::MicroTime};
use kube::{Api, Client, api::PostParams};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{Failure, lenient::Lenient, request::call};
use crate::{digest::nonce, timing, vendors::transport::pace::Fence};

pub const LEASE: &str = "apikey-operator";
const DURATION: Duration = timing::LEASE.unsigned_abs();
const FENCE: Duration = timing::FENCE.unsigned_abs();
const RENEW: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_secs(1);
const DEADLINE: Duration = Duration::from_secs(4);

pub struct Elector {
    api: Api<Lenient<Lease>>,
    identity: String,
    fence: Fence,
    ready: Arc<AtomicBool>,
    /// The Lease's resourceVersion, and when this replica first saw that version. The Lease's expiry is measured from
    /// that moment, because the times in the Lease come from another replica's clock, which may be wrong.
    observed: Option<(Option<String>, Instant)>,
    last_contact: Instant,
}

impl Elector {
    /// Makes an elector. `client` must not retry: the elector tries again at its own pace, since waiting out one
    /// `Retry-After` could cost this replica the Lease.
    pub fn new(client: Client, namespace: &str, fence: Fence, ready: Arc<AtomicBool>) -> Self {
        let identity = format!("{}_{}", std::env::var("HOSTNAME").unwrap_or(LEASE.into()), nonce());
        Self {
            api: Api::namespaced(client, namespace),
            identity,
            fence,
            ready,
            observed: None,
            last_contact: Instant::now(),
        }
    }

    /// Runs `lead` whenever this replica holds the Lease, and cancels `lead` when another replica has taken over. When
    /// `lead` returns, the Lease is released.
    pub async fn run(
        mut self,
        stop: &CancellationToken,
        lead: impl AsyncFn() -> Result<(), String>,
    ) -> Result<(), String> {
        loop {
            if stop.run_until_cancelled(self.until(true, POLL)).await.is_none() {
                return Ok(());
            }
            tracing::info!(identity = self.identity, "took the Lease");
            let mut leading = pin!(lead());
            tokio::select! {
                result = &mut leading => {
                    self.fence.set(Instant::now());
                    let _ = timeout(DEADLINE, self.release()).await;
                    return result;
                }
                () = self.until(false, RENEW) => tracing::warn!("another replica has the Lease; standing by"),
            }
        }
    }

    /// Tries to take or renew the Lease after every `pause`. If `leading` is true, returns once this replica holds the
    /// Lease. Otherwise returns once this replica has lost the Lease.
    async fn until(&mut self, leading: bool, pause: Duration) {
        loop {
            let outcome = timeout(DEADLINE, self.contend(!leading)).await;
            match outcome.unwrap_or(Err(Failure::Unavailable("no reply from the API server".into()))) {
                Ok(holds) => {
                    self.last_contact = Instant::now();
                    self.ready.store(true, Ordering::Relaxed);
                    if holds == leading {
                        return;
                    }
                }
                Err(Failure::Conflict) => {}
                Err(failure) => {
                    tracing::warn!("cannot reach the Lease: {failure}");
                    self.ready.store(self.last_contact.elapsed() < DURATION, Ordering::Relaxed);
                }
            }
            sleep(pause).await;
        }
    }

    /// Takes or renews the Lease if possible, and returns true if this replica then holds it. `leading` says whether
    /// this replica was the leader until now.
    async fn contend(&mut self, leading: bool) -> Result<bool, Failure> {
        let mut lease =
            call(self.api.get_opt(LEASE)).await?.map(Lenient::read).transpose()?.unwrap_or_default();
        let started = Instant::now();
        let version = lease.metadata.resource_version.clone();
        self.observed.take_if(|(seen, _)| *seen != version);
        let unchanged = self.observed.get_or_insert((version.clone(), started)).1.elapsed();
        let spec = lease.spec.get_or_insert_default();
        let now = MicroTime(Timestamp::now());
        let holder = spec.holder_identity.as_deref().unwrap_or_default();
        if holder != self.identity {
            // Another replica's Lease is not taken until it has expired. A leader that no longer finds its own name in
            // the Lease steps down even if the Lease is free again: another replica has led meanwhile, so this replica
            // must start afresh.
            if leading && version.is_some() || !holder.is_empty() && unchanged < DURATION {
                self.fence.set(started);
                return Ok(false);
            }
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time = Some(now.clone());
            spec.lease_transitions = Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = Some(now);
        spec.lease_duration_seconds = Some(DURATION.as_secs() as i32);
        lease.metadata.name = Some(LEASE.into());
        let lease = Lenient::Read(lease);
        match version {
            Some(_) => call(self.api.replace(LEASE, &PostParams::default(), &lease)).await?,
            None => call(self.api.create(&PostParams::default(), &lease)).await?,
        };
        self.fence.set(started + FENCE);
        Ok(true)
    }

    /// Clears the Lease's holder if that is this replica, so that another replica need not wait for the Lease to
    /// expire.
    async fn release(&self) -> Result<(), Failure> {
        loop {
            let mut lease = call(self.api.get(LEASE)).await?.read()?;
            if lease.spec.get_or_insert_default().holder_identity.take().as_ref() != Some(&self.identity) {
                return Ok(());
            }
            match call(self.api.replace(LEASE, &PostParams::default(), &Lenient::Read(lease))).await {
                Err(Failure::Conflict) => {}
                other => return other.map(drop),
            }
        }
    }
}
