//! `kubectl apikey check`: proves that a manifest and its account work, by creating, finding and revoking a throwaway
//! key.
//!
//! - `documents` parses the file, and `manifest` picks the key object from it.
//! - `prepare` looks for anything that would stop the object from getting a key. It asks `validate` whether the API
//!   server would accept the manifest, and `rehearsal` whether the operator would stall the object.
//! - `trial` calls the vendor, while `interrupt` keeps Ctrl-C from leaving the throwaway key behind.
//! - `report` prints the result of each step of the check.

mod documents;
mod interrupt;
mod manifest;
mod prepare;
mod rehearsal;
mod report;
mod trial;
mod validate;

use std::{io::BufRead, path::PathBuf};

use self::{interrupt::Interrupt, manifest::Manifest, report::Report};
use super::{Result, session::Session};

/// The device from which the user's confirmation is read when standard input is taken by the manifest.
const TERMINAL: &str = if cfg!(windows) { "CONIN$" } else { "/dev/tty" };

#[derive(clap::Args)]
pub struct Args {
    /// A manifest with one key object of any kind, or - for standard input
    #[arg(short, long, value_name = "FILE")]
    filename: PathBuf,
    /// Do not ask for confirmation
    #[arg(short, long)]
    yes: bool,
}

/// Runs the check. Returns true if every step of the check has passed.
pub async fn run(session: &Session, args: &Args) -> Result<bool> {
    let piped = args.filename.as_os_str() == "-";
    let manifest = Manifest::read((!piped).then_some(args.filename.as_path()))?;
    let report = Report::new(session.format);
    if let Some(plan) = prepare::plan(session, manifest, &report).await? {
        if !args.yes {
            eprint!("Create key {} with account {}, and revoke it? [y/N] ", plan.name, plan.object.account());
            confirm(piped)?;
        }
        trial::run(&plan, &report, &Interrupt::catch(&plan.name)?).await;
    }
    Ok(report.finish())
}

fn confirm(piped: bool) -> Result {
    let mut answer = String::new();
    let _ = match piped {
        true => {
            std::fs::File::open(TERMINAL).and_then(|tty| std::io::BufReader::new(tty).read_line(&mut answer))
        }
        false => std::io::stdin().read_line(&mut answer),
    };
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err("no key was made; answer y, or give --yes".into()),
    }
}
