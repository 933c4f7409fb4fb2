//! The kubectl plugin. No command prints a key's value.

mod audit;
mod check;
mod find;
mod import;
mod output;
mod rotate;
mod session;
mod status;

use std::{path::PathBuf, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};

use self::{
    output::{Format, print},
    session::Session,
};

/// One line that names the fix.
type Result<T = ()> = std::result::Result<T, String>;

/// As with `kubectl diff`, 1 is a finding and 2 an error.
const FINDING: u8 = 1;
const ERROR: u8 = 2;

/// See, rotate, find, audit, check and import the API keys that apikey-operator manages.
#[derive(Parser)]
#[command(name = "kubectl-apikey", bin_name = "kubectl apikey", version)]
pub struct Cli {
    /// The kubeconfig file [default: as for kubectl]
    #[arg(long, global = true)]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context [default: the current one]
    #[arg(long, global = true)]
    context: Option<String>,
    /// The namespace [default: the context's]
    #[arg(short, long, global = true)]
    namespace: Option<String>,
    /// Look in every namespace
    #[arg(short = 'A', long, global = true)]
    all_namespaces: bool,
    /// Print data in place of a table
    #[arg(short, long, global = true)]
    output: Option<Format>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show all keys, or one key with its users and Events
    Status {
        /// An object's name, or VENDOR/NAME
        name: Option<String>,
    },
    /// Replace keys
    Rotate(rotate::Args),
    /// Name the object whose key is the value on standard input; exits with 1 if there is none
    Find,
    /// Compare an account's keys at the vendor with the cluster's; exits with 1 on a finding
    Audit(audit::Args),
    /// Create, find and revoke a throwaway key, to prove an account; exits with 1 if a step fails
    Check(check::Args),
    /// Print manifests that adopt the Secrets which already hold one of an account's keys
    Import { account: String },
    /// Print a completion script for the kubectl-apikey command
    Completion { shell: clap_complete::Shell },
    /// Answers kubectl's own completion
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
        let session = async || Session::open(self).await;
        match &self.command {
            Command::Status { name: None } => status::all(&session().await?).await?,
            Command::Status { name: Some(name) } => status::one(&session().await?, name).await?,
            Command::Rotate(args) => rotate::run(&session().await?, args).await?,
            Command::Find => return Ok(if find::run(&session().await?).await? { 0 } else { FINDING }.into()),
            Command::Audit(args) => {
                return Ok(if audit::run(&session().await?, args).await? { 0 } else { FINDING }.into());
            }
            Command::Check(args) => {
                return Ok(if check::run(&session().await?, args).await? { 0 } else { FINDING }.into());
            }
            Command::Import { account } => import::run(&session().await?, account).await?,
            Command::Completion { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "kubectl-apikey", &mut script);
                // The bash generator spells a hyphenated name in two ways, which then never match.
                print(
                    &String::from_utf8_lossy(&script).replace("kubectl__subcmd__apikey", "kubectl__apikey"),
                );
            }
            Command::Complete { words } => print(&complete(words)),
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Commands and flags that fit the last word, and then kubectl's code for "no file names".
fn complete(words: &[String]) -> String {
    let mut cli = Cli::command();
    cli.build();
    let (last, earlier) = words.split_last().map_or(("", &[][..]), |(last, earlier)| (last, earlier));
    let command = earlier.iter().find_map(|word| cli.find_subcommand(word)).unwrap_or(&cli);
    let commands = command.get_subcommands().filter(|c| !c.is_hide_set()).map(|c| c.get_name().to_owned());
    let flags = command.get_arguments().filter_map(|arg| Some(format!("--{}", arg.get_long()?)));
    let fitting =
        commands.chain(flags.filter(|_| last.starts_with('-'))).filter(|word| word.starts_with(last));
    fitting.map(|word| word + "\n").chain([":4\n".into()]).collect()
}
