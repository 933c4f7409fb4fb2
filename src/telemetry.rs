//! What the operator tells about itself. `logs` sets up logging, `metrics` has the counters, and `server` serves the
//! metrics and the kubelet's probes over HTTP.

pub mod logs;
pub mod metrics;
pub mod server;
