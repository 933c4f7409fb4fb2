//! Shell completion. The shells' scripts and kubectl all run the hidden command `__complete`, which answers in
//! kubectl's format: one suggestion on each line, and then a line with a colon and a code.
//!
//! clap_complete's engine reads the command line. The scripts are our own, because clap_complete's script for bash
//! cuts words at each `=` and `:`, and so misreads `--namespace=team` and the ARN that names an EKS context.

use std::{ffi::OsStr, sync::Arc, time::Duration};

use clap::{Arg, CommandFactory, FromArgMatches, ValueHint};
use clap_complete::{ArgValueCompleter, CompletionCandidate, Shell, engine};
use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, Resource, ResourceExt, api::ListParams, core::PartialObjectMeta};
use tokio::{runtime::Handle, task::spawn_blocking, time::timeout};

use super::{
    Cli, Globals, Result,
    session::{Session, is_of_kind},
};
use crate::{api::account::ApiKeyAccount, cluster::kubeconfig::context_names};

/// The last line of an answer: the code for "let the shell offer file names", and the code for "offer no file names".
const FILES: &str = ":0\n";
const NO_FILES: &str = ":4\n";
/// How long completion waits for the cluster. The limit is short, because the user is waiting at the prompt.
const PATIENCE: Duration = Duration::from_secs(5);

pub fn script(shell: Shell) -> String {
    match shell {
        Shell::Bash => include_str!("completion/script.bash").into(),
        Shell::Zsh => include_str!("completion/script.zsh").into(),
        Shell::Fish => include_str!("completion/script.fish").into(),
        _ => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "kubectl-apikey", &mut script);
            String::from_utf8_lossy(&script).into()
        }
    }
}

/// Returns the answer of `__complete` for a command line. The last of `words` is the word to complete.
pub async fn answer(words: Vec<String>) -> String {
    // clap_complete's engine is synchronous, and blocks while names are fetched. So that engine runs on another thread,
    // which leaves this thread free to send the requests to the cluster.
    let offered = spawn_blocking(move || offers(&words)).await.ok().flatten().unwrap_or_default();
    match offered.iter().any(|word| word == FILES) {
        true => FILES.into(),
        false => offered.into_iter().map(|word| word + "\n").chain([NO_FILES.into()]).collect(),
    }
}

fn offers(words: &[String]) -> Option<Vec<String>> {
    let line: Vec<_> = ["kubectl-apikey"].into_iter().chain(words.iter().map(String::as_str)).collect();
    let (last, earlier) = line.split_last()?;
    // Flags among the earlier words, such as `--context` and `-n`, say where to look for names.
    let typed = Cli::command().ignore_errors(true).try_get_matches_from(earlier).ok()?;
    let globals = Arc::new(Globals::from_arg_matches(&typed).ok()?);
    let named = typed.subcommand().and_then(|(_, typed)| typed.try_get_many::<String>("names").ok()?);
    let named: Vec<_> = named.into_iter().flatten().collect();

    let add = |arg| with_completer(arg, globals.clone());
    let mut command = Cli::command().mut_args(add).mut_subcommands(|command| command.mut_args(add));
    let found =
        engine::complete(&mut command, line.iter().map(Into::into).collect(), earlier.len(), None).ok()?;
    // After `--flag=`, kubectl and the scripts expect the value alone.
    let flag = last.split_inclusive('=').next().filter(|flag| flag.starts_with('-') && flag.ends_with('='));
    let found = found
        .iter()
        .filter(|word| !word.is_hide_set())
        .filter_map(|word| word.get_value().to_str()?.strip_prefix(flag.unwrap_or_default()));
    let is_wanted =
        |word: &String| (last.starts_with('-') || !word.starts_with('-')) && !named.contains(&word);
    Some(found.map(String::from).filter(is_wanted).collect())
}

fn with_completer(arg: Arg, globals: Arc<Globals>) -> Arg {
    if arg.get_value_hint() == ValueHint::AnyPath {
        return arg.add(ArgValueCompleter::new(|_: &OsStr| vec![FILES.into()]));
    }
    if !arg.get_possible_values().is_empty() {
        return arg;
    }
    let id = arg.get_id().clone();
    arg.add(ArgValueCompleter::new(move |start: &OsStr| {
        let start = start.to_string_lossy();
        let found = Handle::current().block_on(timeout(PATIENCE, names(id.as_str(), &globals, &start)));
        let found = found.ok().and_then(Result::ok).unwrap_or_default();
        found.into_iter().filter(|name| name.starts_with(&*start)).map(CompletionCandidate::new).collect()
    }))
}

/// Returns the values to suggest for the argument with this clap id, such as the namespaces for `--namespace`.
async fn names(id: &str, globals: &Globals, start: &str) -> Result<Vec<String>> {
    let session = Session::open(globals);
    match id {
        "context" => Ok(context_names(globals.kubeconfig.as_deref())),
        "namespace" => all::<Namespace>(&session.await?).await,
        "account" => all::<ApiKeyAccount>(&session.await?).await,
        "name" | "names" => objects(&session.await?, start).await,
        _ => Ok(Vec::new()),
    }
}

async fn all<K: Resource<DynamicType = ()> + Clone + std::fmt::Debug>(
    session: &Session,
) -> Result<Vec<String>> {
    let found = session
        .list::<PartialObjectMeta<K>>(Api::all(session.client.clone()), ListParams::default(), "names")
        .await?;
    Ok(found.iter().map(ResourceExt::name_any).collect())
}

/// Returns a word for each key object: its name, or `KIND/NAME` if objects of several kinds share that name. `start` is
/// what the user has typed of the word so far.
async fn objects(session: &Session, start: &str) -> Result<Vec<String>> {
    let objects = session.keys(None).await?;
    let mut words = Vec::new();
    for namesakes in objects.chunk_by(|a, b| (&a.id.namespace, &a.id.name) == (&b.id.namespace, &b.id.name)) {
        for id in namesakes.iter().map(|object| &object.id) {
            let full = format!("{}/{}", id.kind.name.to_lowercase(), id.name);
            words.extend(match start.split_once('/') {
                Some((kind, _)) => is_of_kind(id, kind).then(|| format!("{kind}/{}", id.name)),
                // If the user has begun to type a shared name, `KIND/NAME` would not match, so the name alone is
                // offered. The command then refuses that name as ambiguous, and shows the full form.
                None if namesakes.len() > 1 && full.starts_with(start) => Some(full),
                None => Some(id.name.to_string()),
            });
        }
    }
    words.sort();
    words.dedup();
    Ok(words)
}
