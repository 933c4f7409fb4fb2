//! The kubectl plugin. No command prints a key's value.
//!
//! This file parses the command line. Each command has a file of its name: `status`, `rotate`, `revoke`, `find`,
//! `audit`, `check`, `import` and `completion`. The commands share these files:
//!
//! - `session` connects to the cluster, and to an account's vendor.
//! - `request` chooses the objects for `rotate` and `revoke`, and annotates them.
//! - `cut_off` finds the workloads that a revocation would leave without a valid key.
//! - `readings` lists the values that a pasted or stored text may contain.
//! - `output` prints tables, JSON and YAML.

mod audit;
mod check;
mod completion;
mod cut_off;
mod find;
mod import;
mod output;
mod readings;
mod request;
mod revoke;
mod rotate;
mod session;
mod status;

use std::{path::PathBuf, process::ExitCode};

use clap::{Parser, Subcommand};

use self::{
    output::{Format, print},
    session::Session,
};
use crate::cluster::connect::Impersonation;

/// The plugin's result type. An error is one line for the user, which gives the cause and the remedy.
type Result<T = ()> = std::result::Result<T, String>;

/// The exit codes. As with `kubectl diff`, 1 means that the command has found something, and 2 that it has failed.
const FINDING: u8 = 1;
const ERROR: u8 = 2;

/// See, rotate, revoke, find, audit, check and import the API keys that apikey-operator manages.
#[derive(Parser)]
#[command(name = "kubectl-apikey", bin_name = "kubectl apikey", version)]
pub struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

// The flags of every command. A doc comment here would replace the program's description in --help.
#[derive(clap::Args)]
struct Globals {
    /// The kubeconfig file [default: as for kubectl]
    #[arg(long, global = true)]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context [default: the current one]
    #[arg(long, global = true)]
    context: Option<String>,
    #[command(flatten)]
    impersonation: Impersonation,
    /// The namespace [default: the context's]
    #[arg(short, long, global = true)]
    namespace: Option<String>,
    /// Look in every namespace
    #[arg(short = 'A', long, global = true)]
    all_namespaces: bool,
    /// Print JSON or YAML instead of a table
    #[arg(short, long, global = true)]
    output: Option<Format>,
}

#[derive(Subcommand)]
enum Command {
    /// Show all key objects, or one object with its keys, the Pods that use them, and its Events
    Status {
        /// An object's name, or KIND/NAME
        name: Option<String>,
    },
    /// Ask the operator to replace the keys of objects with new keys
    Rotate(rotate::Args),
    /// Revoke objects' keys at once without replacing them, even if Pods use them; or revoke one key that no object has
    Revoke(revoke::Args),
    /// Read a key's value from standard input, and show which object it belongs to; exits with 1 if it is unknown
    Find,
    /// Compare an account's keys at the vendor with the key objects; exits with 1 if a key is missing or stray
    Audit(audit::Args),
    /// Test an account by creating, finding and revoking a throwaway key; exits with 1 if a step fails
    Check(check::Args),
    /// Print manifests that adopt the Secrets which already hold one of an account's keys
    Import { account: String },
    /// Print a completion script for the kubectl-apikey command
    Completion { shell: clap_complete::Shell },
    /// Print suggestions for the completion scripts, and for kubectl's own completion
    #[command(name = "__complete", hide = true, disable_help_flag = true)]
    Complete {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        words: Vec<String>,
    },
}

impl Cli {
    pub async fn run(self) -> ExitCode {
        crate::telemetry::logs::exit_on_panic();
        self.dispatch().await.unwrap_or_else(|message| {
            eprintln!("error: {message}");
            ERROR.into()
        })
    }

    async fn dispatch(&self) -> Result<ExitCode> {
        let session = async || Session::open(&self.globals).await;
        match &self.command {
            Command::Status { name: None } => status::all(&session().await?).await?,
            Command::Status { name: Some(name) } => status::one(&session().await?, name).await?,
            Command::Rotate(args) => rotate::run(&session().await?, args).await?,
            Command::Revoke(args) => revoke::run(&session().await?, args).await?,
            Command::Find => return Ok(if find::run(&session().await?).await? { 0 } else { FINDING }.into()),
            Command::Audit(args) => {
                return Ok(if audit::run(&session().await?, args).await? { 0 } else { FINDING }.into());
            }
            Command::Check(args) => {
                return Ok(if check::run(&session().await?, args).await? { 0 } else { FINDING }.into());
            }
            Command::Import { account } => import::run(&session().await?, account).await?,
            Command::Completion { shell } => print(&completion::script(*shell)),
            Command::Complete { words } => print(&completion::answer(words.clone()).await),
        }
        Ok(ExitCode::SUCCESS)
    }
}
