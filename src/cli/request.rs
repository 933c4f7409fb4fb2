//! What `rotate` and `revoke` share: choosing objects, asking the user to confirm, and setting the annotations that ask
//! the operator to act.

use std::collections::BTreeMap;

use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};

use super::{
    Result,
    session::{Session, explain, is_of_kind},
};
use crate::{
    api::time::Duration,
    cluster::{Failure, request::call_write},
    lifecycle::model::object::{KeyObject, ObjectId},
};

/// The name under which the API server records who set the annotations.
const FIELD_MANAGER: &str = "kubectl-apikey";

/// For each object, what became of the request: a description of the success, or the reason for the failure.
pub type Outcomes = BTreeMap<ObjectId, Result<String>>;

// The flags that `rotate` and `revoke` share. A doc comment here would replace each command's description in --help.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct Common {
    /// Objects' names, or KIND/NAME
    #[arg(group = "which")]
    pub names: Vec<String>,
    /// Choose every key object in the namespace, or with -A in the cluster
    #[arg(long, group = "which")]
    all: bool,
    /// Choose the key objects that match this label selector
    #[arg(short = 'l', long, group = "which")]
    selector: Option<String>,
    /// With --all or -l, only the objects of this ApiKeyAccount
    #[arg(long, conflicts_with = "names", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub account: Option<String>,
    /// With --all or -l, only the objects of this kind, as in WarpStreamApiKey
    #[arg(long, conflicts_with = "names", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    kind: Option<String>,
    /// With --wait, how long to wait before giving up
    #[arg(long, default_value = "15m", value_parser = |text: &str| Duration::try_from(text.to_owned()))]
    pub timeout: Duration,
    /// Do not ask for confirmation
    #[arg(short, long)]
    yes: bool,
}

impl Common {
    /// Returns the objects that the command line names, sorted. With `--all` or `-l`, returns the matching objects for
    /// which `counts` is true. Fails if that leaves no object.
    pub async fn choose(
        &self,
        session: &Session,
        counts: impl Fn(&KeyObject) -> bool,
    ) -> Result<Vec<KeyObject>> {
        if self.selector.as_ref().is_some_and(|selector| selector.trim().is_empty()) {
            // An empty selector matches every object, so `-l "$UNSET"` in a script would act on all keys.
            return Err("the selector is empty; give one, as in -l team=orders, or use --all".into());
        }
        let found = session.keys(self.selector.as_deref()).await?;
        let mut chosen: Vec<_> = match self.names.is_empty() {
            true => found.into_iter().filter(|object| self.includes(object) && counts(object)).collect(),
            false => {
                self.names.iter().map(|name| session.find(&found, name).cloned()).collect::<Result<_>>()?
            }
        };
        chosen.sort_by(|a, b| a.id.cmp(&b.id));
        chosen.dedup_by(|a, b| a.id == b.id);
        match chosen.is_empty() {
            true => Err(format!(
                "no key object in {} matches; see kubectl apikey status -A",
                session.namespace_in_words()
            )),
            false => Ok(chosen),
        }
    }

    fn includes(&self, object: &KeyObject) -> bool {
        self.account.as_ref().is_none_or(|account| object.account() == account)
            && self.kind.as_ref().is_none_or(|kind| is_of_kind(&object.id, kind))
    }

    /// Returns `Ok` if the user answers yes at the prompt, or has given `--yes`.
    pub fn confirm(&self, warning: &str) -> Result {
        if self.yes {
            return Ok(());
        }
        eprint!("{warning}Go ahead? [y/N] ");
        let mut answer = String::new();
        let _ = std::io::stdin().read_line(&mut answer);
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err("nothing was changed; answer y, or give --yes".into()),
        }
    }
}

pub async fn annotate(session: &Session, object: &KeyObject, annotations: &Value) -> Result {
    let api = session.api(object.id.kind, Some(&object.id.namespace));
    let patch = json!({"metadata": {"annotations": annotations}});
    let params = PatchParams { field_manager: Some(FIELD_MANAGER.into()), ..PatchParams::default() };
    match call_write(api.patch(&object.id.name, &params, &Patch::Merge(patch))).await {
        Err(Failure::NotFound) => Err("the object was deleted meanwhile".into()),
        other => other.map(drop).map_err(explain("annotate the object")),
    }
}

pub fn describe(outcome: &Result<String>) -> String {
    outcome.clone().unwrap_or_else(|why| format!("failed: {why}"))
}

/// Returns an error that counts the failed requests and quotes the first, if any request has failed. `requests` is the
/// plural noun for the message, such as "rotations".
pub fn conclude(outcomes: &Outcomes, requests: &str) -> Result {
    let failures: Vec<_> =
        outcomes.iter().filter_map(|(id, outcome)| Some((id, outcome.as_ref().err()?))).collect();
    failures.first().map_or(Ok(()), |(id, why)| {
        Err(format!("{} of {} {requests} did not finish; {id}: {why}", failures.len(), outcomes.len()))
    })
}
