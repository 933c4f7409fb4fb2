//! Completion. The shells' scripts and kubectl all ask `__complete`, which answers in kubectl's form: a word on each
//! line, and then a colon and a code.

use std::time::Duration;

use clap::{Arg, CommandFactory, Parser, ValueHint};
use clap_complete::Shell;
use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, Resource, ResourceExt, api::ListParams, core::PartialObjectMeta};

use super::{
    Cli, Result,
    session::{Session, is_of_kind},
};
use crate::{api::account::ApiKeyAccount, kube_client::kubeconfig::context_names};

/// The codes for "let the shell offer files" and for "no files".
const FILES: &str = ":0\n";
const NO_FILES: &str = ":4\n";
/// A person is waiting at the prompt.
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

/// What the words before the last one say.
struct Typed<'a> {
    command: &'a clap::Command,
    /// The flags that choose the cluster and the namespace, with their values.
    globals: Vec<&'a str>,
    operands: Vec<&'a str>,
    /// The flag whose value comes next.
    open: Option<&'a Arg>,
}

impl<'a> Typed<'a> {
    fn read(root: &'a clap::Command, words: &'a [String]) -> Self {
        let mut typed = Self { command: root, globals: Vec::new(), operands: Vec::new(), open: None };
        for word in words {
            if let Some(flag) = typed.open.take() {
                typed.globals.extend(flag.is_global_set().then_some(word.as_str()));
            } else if let Some((flag, value)) = typed.flag(word) {
                typed.globals.extend(flag.is_global_set().then_some(word.as_str()));
                typed.open = Some(flag).filter(|_| value.is_none() && flag.get_action().takes_values());
            } else if let Some(command) = typed.command.find_subcommand(word) {
                typed.command = command;
            } else if !word.starts_with('-') {
                typed.operands.push(word);
            }
        }
        if typed.open.is_some_and(Arg::is_global_set) {
            typed.globals.pop();
        }
        typed
    }

    /// The flag that a word names, and the value if the word has that too.
    fn flag<'w>(&self, word: &'w str) -> Option<(&'a Arg, Option<&'w str>)> {
        self.command.get_arguments().find_map(|flag| {
            let long = flag.get_long().and_then(|long| word.strip_prefix("--")?.strip_prefix(long));
            let long = long.filter(|rest| rest.is_empty() || rest.starts_with('='));
            let rest = long.or_else(|| word.strip_prefix('-')?.strip_prefix(flag.get_short()?))?;
            Some((flag, (!rest.is_empty()).then(|| rest.strip_prefix('=').unwrap_or(rest))))
        })
    }

    /// The operand that comes next.
    fn operand(&self) -> Option<&'a Arg> {
        let takes_more = |operand: &&Arg| {
            operand.get_num_args().is_some_and(|count| count.max_values() > self.operands.len())
        };
        self.command.get_positionals().find(takes_more)
    }
}

pub async fn answer(words: &[String]) -> String {
    let mut root = Cli::command();
    root.build();
    let (last, earlier) = words.split_last().map_or(("", &[][..]), |(last, earlier)| (last, earlier));
    let typed = Typed::read(&root, earlier);
    let inline = typed.flag(last).filter(|_| typed.open.is_none() && last.contains('='));
    let (wanted, start) = match inline {
        Some((flag, value)) => (Some(flag), value.unwrap_or_default()),
        None => (typed.open.or(typed.operand().filter(|_| !last.starts_with('-'))), last),
    };
    let offered = match wanted {
        Some(arg) if arg.get_value_hint() == ValueHint::AnyPath => return FILES.into(),
        Some(arg) if !arg.get_possible_values().is_empty() => {
            arg.get_possible_values().iter().map(|value| value.get_name().into()).collect()
        }
        Some(arg) => {
            let found = tokio::time::timeout(PATIENCE, names(arg.get_id().as_str(), &typed, start)).await;
            found.ok().and_then(Result::ok).unwrap_or_default()
        }
        None if last.starts_with('-') => {
            typed.command.get_arguments().filter_map(|arg| Some(format!("--{}", arg.get_long()?))).collect()
        }
        None => typed
            .command
            .get_subcommands()
            .filter(|c| !c.is_hide_set())
            .map(|c| c.get_name().into())
            .collect(),
    };
    let is_new = |word: &String| word.starts_with(start) && !typed.operands.contains(&word.as_str());
    offered.into_iter().filter(is_new).map(|word: String| word + "\n").chain([NO_FILES.into()]).collect()
}

/// What the argument with this id can name.
async fn names(id: &str, typed: &Typed<'_>, start: &str) -> Result<Vec<String>> {
    let line = ["kubectl-apikey"].iter().chain(&typed.globals).chain(&["status"]);
    let cli = Cli::try_parse_from(line).map_err(|error| error.to_string())?;
    let session = Session::open(&cli);
    match id {
        "context" => Ok(context_names(cli.kubeconfig.as_deref())),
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

/// Each object by a word that means no other.
async fn objects(session: &Session, start: &str) -> Result<Vec<String>> {
    let objects = session.keys(None).await?;
    let mut words = Vec::new();
    for namesakes in objects.chunk_by(|a, b| (&a.id.namespace, &a.id.name) == (&b.id.namespace, &b.id.name)) {
        for id in namesakes.iter().map(|object| &object.id) {
            let full = format!("{}/{}", id.kind.name.to_lowercase(), id.name);
            words.extend(match start.split_once('/') {
                Some((kind, _)) => is_of_kind(id, kind).then(|| format!("{kind}/{}", id.name)),
                // The name alone is offered once its start is typed, and is then refused with the full forms.
                None if namesakes.len() > 1 && full.starts_with(start) => Some(full),
                None => Some(id.name.to_string()),
            });
        }
    }
    words.sort();
    words.dedup();
    Ok(words)
}
