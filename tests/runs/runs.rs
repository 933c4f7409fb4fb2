//! The programs behind `make chaos` and `make bench`.

mod bench;
mod chaos;

use support::{
    emulator::{Side, Vendor},
    plane::Plane,
    world::World,
};

/// The binary that the image holds.
fn operator() -> String {
    std::env::var("OPERATOR").expect("use make chaos or make bench")
}

/// A fresh control plane for that binary, run as the chart runs it.
async fn world(vendor: Vendor) -> World {
    let mut w = World::new(Plane::start().await, &operator(), vendor, Side::Plain).await;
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
