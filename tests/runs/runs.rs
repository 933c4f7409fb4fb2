//! The programs behind `make chaos` and `make bench`.

mod bench;
mod chaos;

use support::{
    emulator::{Side, Vendor},
    plane::Plane,
    world::World,
};

/// A fresh control plane, for the binary that the image holds, run as the chart runs it.
async fn world(vendor: Vendor) -> World {
    let binary = std::env::var("OPERATOR").expect("use make chaos or make bench");
    let mut w = World::new(Plane::start().await, &binary, vendor, Side::Plain).await;
    w.launch.env.clear();
    w.launch.args.retain(|arg| arg != "--leader-elect=false");
    w
}

#[tokio::main]
async fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("chaos") => chaos::run().await,
        Some("bench") => bench::run().await,
        _ => println!("Use make chaos or make bench."),
    }
}
