//! The programs behind `make demo`, `make playground`, `make chaos` and `make bench`.

mod bench;
mod chaos;
mod demo;
mod floor;

const OPERATOR: &str = env!("CARGO_BIN_EXE_apikey-operator");

#[tokio::main]
async fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("demo") => demo::demo().await,
        Some("playground") => demo::playground().await,
        Some("chaos") => chaos::run().await,
        Some("bench") => bench::run().await,
        _ => println!("Use make demo, make playground, make chaos or make bench."),
    }
}
