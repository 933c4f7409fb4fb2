//! `kubectl apikey check`
//!
//! `manifest` picks the object from the file's `documents`. `prepare` finds what would stop it, by `validate` for kubectl
//! and by a `rehearsal` for the operator. `trial` calls the vendor.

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

/// Where to ask when standard input has the manifest.
const TERMINAL: &str = if cfg!(windows) { "CONIN$" } else { "/dev/tty" };

#[derive(clap::Args)]
pub struct Args {
    /// A manifest with one key object of any kind, or - for standard input
    #[arg(short, long, value_name = "FILE")]
    filename: PathBuf,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
}

/// True if every step passed.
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
