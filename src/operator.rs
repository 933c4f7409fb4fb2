//! The operator's start-up and shutdown.
//!
//! `options` has the flags. `run` connects to the cluster, serves the probes and metrics, and has `preflight` check the
//! CRDs and permissions. Once this replica holds the Lease, `watches` feeds the engine and starts it. On SIGTERM the
//! engine gets a limited time to finish what it is doing.

mod options;
mod preflight;
mod watches;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::{
    signal::unix::{SignalKind, signal},
    time::timeout,
};
use tokio_util::sync::CancellationToken;

pub use self::options::Options;
use crate::{
    cluster::{
        connect::{self, Impersonation},
        events,
        kubernetes::Kubernetes,
        leader::Elector,
        request::with_retries,
    },
    engine::{Engine, gauges::Gauges},
    telemetry::{logs, metrics::Metrics, server},
    timing::DRAIN,
    vendors::transport::pace::Fence,
};

/// Runs the operator until SIGTERM or SIGINT. An error is one message for the user, with the cause and the remedy.
pub async fn run(options: Options) -> Result<(), String> {
    logs::init(options.log_format)?;
    logs::exit_on_panic();
    // Each watched namespace needs its own connection, so many namespaces could exhaust the soft limit on open files.
    // The hard limit is usually far higher, so the soft limit is raised to it.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
    let stop = on_signal().map_err(|error| format!("cannot handle signals: {error}"))?;
    let without_retries = connect::client(None, None, &Impersonation::default())?;
    let client = with_retries(&without_retries);
    let operator_namespace = options.namespace.clone().unwrap_or_else(|| client.default_namespace().into());

    let listen = options.listen;
    let listener = server::listen(listen).await;
    let listener =
        listener.map_err(|error| format!("cannot listen on {listen}: {error}; choose another --listen"))?;
    let address = listener.local_addr().unwrap_or(listen);
    let metrics = Metrics::default();
    let gauges = Arc::<Gauges>::default();
    let ready = Arc::<AtomicBool>::default();
    let mut registry = metrics.registry();
    registry.register_collector(Box::new(gauges.clone()));
    tokio::spawn(server::serve(listener, registry, ready.clone()));
    let Some(checked) =
        stop.run_until_cancelled(preflight::check(&client, &operator_namespace, &options)).await
    else {
        return Ok(());
    };
    checked?;
    ready.store(true, Ordering::Relaxed);
    tracing::info!(namespace = operator_namespace, listen = %address, version = env!("CARGO_PKG_VERSION"), "started");

    let fence = Fence::default();
    let lead = async || {
        let (cluster, queue) = Kubernetes::new(without_retries.clone());
        let engine = Engine::new(Arc::new(cluster), &operator_namespace, fence.clone(), metrics.clone());
        let _term = gauges.follow(&engine.shared);
        let Some(started) = stop.run_until_cancelled(watches::start(&engine, &client, &options)).await else {
            return Ok(());
        };
        started?;
        let events = tokio::spawn(events::send(queue, client.clone(), engine.shared.killed.clone()));
        stop.cancelled().await;
        tracing::info!("stopping");
        let _ = timeout(DRAIN.unsigned_abs(), engine.drain()).await;
        engine.kill();
        let _ = events.await;
        Ok(())
    };
    match options.leader_elect {
        true => {
            Elector::new(without_retries.clone(), &operator_namespace, fence.clone(), ready)
                .run(&stop, lead)
                .await
        }
        false => lead().await,
    }
}

fn on_signal() -> std::io::Result<CancellationToken> {
    let stop = CancellationToken::new();
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let mut signals = signal(kind)?;
        let stop = stop.clone();
        tokio::spawn(async move {
            signals.recv().await;
            stop.cancel();
        });
    }
    Ok(stop)
}
