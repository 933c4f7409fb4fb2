//! The `apikey-operator` program, which runs the operator or prints its CRDs.

use std::{io::Write, process::ExitCode};

use apikey_operator::{Options, crds_as_yaml, run};
use clap::Parser;

/// Creates, rotates and revokes vendors' API keys, and keeps them in Secrets.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Run the operator against the cluster that kubectl would use.
    Run(Options),
    /// Print the CustomResourceDefinitions.
    Crds,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Run(options) => run(options).await,
        Command::Crds => {
            std::io::stdout().write_all(crds_as_yaml().as_bytes()).map_err(|error| error.to_string())
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
