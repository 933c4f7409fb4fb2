//! The programs behind `make chaos` and `make bench`.

mod bench;
mod chaos;
mod floor;

const OPERATOR: &str = env!("CARGO_BIN_EXE_apikey-operator");

#[tokio::main]
async fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("chaos") => chaos::run().await,
        Some("bench") => bench::run().await,
        _ => println!("Use make chaos or make bench."),
    }
}
