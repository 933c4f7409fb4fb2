//! The kubectl plugin's program. kubectl runs it for `kubectl apikey`, and the commands are in the module `cli`.

use clap::Parser;

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::process::ExitCode {
    apikey_operator::Cli::parse().run().await
}
