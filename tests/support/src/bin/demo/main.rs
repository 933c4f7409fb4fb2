//! `make demo` and `make playground`. It is no test target, so that it builds without the tests' crates.

mod borrowed;
mod stage;
mod story;
mod target;

use std::{process::ExitCode, sync::Arc};

use stage::Stage;
use support::plane::Plane;
use target::Target;

async fn own_plane() -> Arc<Plane> {
    println!("Starting etcd, kube-apiserver and an emulated WarpStream on loopback.");
    Plane::bare().await
}

async fn demo() {
    story::tell(Stage::set(Target::Own(own_plane().await)).await).await;
    println!("\nEverything is stopped. `make playground` leaves it running.");
}

async fn playground() {
    let plane = own_plane().await;
    let stage = Stage::set(Target::Own(plane.clone())).await;
    plane.start_controllers();
    let (tools, plugin) = (support::path("target/tools"), stage::beside(""));
    println!("\nIn another terminal:\n\n  export KUBECONFIG={}", plane.kubeconfig.display());
    println!("  export PATH=\"{}:{}:$PATH\"", tools.display(), plugin.display());
    println!("  kubectl apikey status -A\n  kubectl apikey rotate -n orders orders-agent --wait");
    println!("  tail -f {}\n\nCtrl-C stops everything.", stage.operator.log.display());
    tokio::signal::ctrl_c().await.unwrap();
}

#[tokio::main]
async fn main() -> ExitCode {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let outcome = match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => {
            demo().await;
            Ok(())
        }
        ["playground"] => {
            playground().await;
            Ok(())
        }
        ["context", name] => borrowed::demo(name).await,
        _ => Err("use make demo, make demo CONTEXT=name or make playground".into()),
    };
    outcome
        .inspect_err(|problem| eprintln!("error: {problem}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
