//! `kubectl apikey rotate`

mod cut_off;
mod wait;

use std::collections::BTreeMap;

use jiff::Timestamp;
use kube::api::{Patch, PatchParams};
use serde_json::json;

use self::wait::wait;
use super::{
    Result,
    output::{self, table},
    session::{Session, explain},
};
use crate::{
    api::{
        self, REVOKE_PREVIOUS, ROTATE,
        reason::{Reason, STALLED},
        status::condition,
    },
    kube_client::{Failure, request::call_write},
    lifecycle::model::object::{KeyObject, ObjectId},
};

const COLUMNS: [(&str, &str); 7] = [
    ("NAMESPACE", "namespace"),
    ("NAME", "name"),
    ("KIND", "kind"),
    ("VENDOR", "vendor"),
    ("OLD KEY", "oldKey"),
    ("CUTS OFF", "cutsOff"),
    ("OUTCOME", "outcome"),
];

/// The name under which the API server records who set the annotations.
const FIELD_MANAGER: &str = "kubectl-apikey";

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct Args {
    /// Objects' names, or KIND/NAME
    #[arg(group = "which")]
    names: Vec<String>,
    /// Every key in the namespace, or with -A in the cluster
    #[arg(long, group = "which")]
    all: bool,
    /// The keys whose objects match this label selector
    #[arg(short = 'l', long, group = "which")]
    selector: Option<String>,
    /// Revoke the old keys as soon as the new ones are in their Secrets, even if Pods still use them
    #[arg(long)]
    revoke_now: bool,
    /// Wait until the Secrets hold the new keys, and with --revoke-now until the old ones are revoked
    #[arg(long)]
    wait: bool,
    /// How long to wait
    #[arg(long, default_value = "15m", value_parser = |text: &str| api::time::Duration::try_from(text.to_owned()))]
    timeout: api::time::Duration,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
}

/// What became of each object. An error is a key that was not replaced.
type Outcomes = BTreeMap<ObjectId, Result<String>>;

fn obstacle(object: &KeyObject) -> Option<&'static str> {
    let ended = ended(object).then_some("it has expired or is being deleted");
    object.suspended().then_some("it is suspended; remove spec.suspend").or(ended)
}

/// What the object was stalled on before the request. A restart that is refused holds up no rotation.
fn stall(object: &KeyObject) -> Option<&str> {
    let stalled = condition(&object.status.conditions, STALLED)?;
    (stalled.reason != Reason::RestartForbidden.to_string()).then_some(&stalled.message)
}

/// There is nothing to replace, and no key of it can have leaked.
fn never_had_a_key(object: &KeyObject) -> bool {
    object.status.current.is_none() && object.status.retiring.is_empty()
}

/// Such an object is to get no new key.
fn ended(object: &KeyObject) -> bool {
    object.deleting || object.expires_at().is_some_and(|time| time <= Timestamp::now())
}

pub async fn run(session: &Session, args: &Args) -> Result {
    if args.selector.as_ref().is_some_and(|selector| selector.trim().is_empty()) {
        return Err("the selector is empty; give one, as in -l team=orders, or use --all".into());
    }
    let found = session.keys(args.selector.as_deref()).await?;
    let mut chosen: Vec<_> = match args.names.is_empty() {
        true => found.iter().filter(|o| !ended(o) || o.status.key_ids().next().is_some()).collect(),
        false => args.names.iter().map(|name| session.find(&found, name)).collect::<Result<_>>()?,
    };
    chosen.sort_by_key(|object| &object.id);
    chosen.dedup_by_key(|object| &object.id);
    if chosen.is_empty() {
        return Err(format!("no key object in {} matches; see kubectl apikey status -A", session.place()));
    }
    // One that is named is asked all the same, and fails if no key comes.
    let is_skipped = |object: &KeyObject| args.names.is_empty() && never_had_a_key(object);
    let asked: Vec<_> = chosen.iter().copied().filter(|object| !is_skipped(object)).collect();
    let revoked: Vec<_> =
        asked.iter().copied().filter(|o| args.revoke_now && obstacle(o).is_none()).collect();
    let cut_off = cut_off::workloads(session, &revoked).await;
    let columns: Vec<_> =
        COLUMNS.into_iter().filter(|(_, field)| args.revoke_now || *field != "cutsOff").collect();
    let rows = |outcome: &dyn Fn(&KeyObject) -> String| -> Vec<_> {
        let row = |o: &&KeyObject| {
            let id = &o.id;
            let key = o.status.unrevoked().map(|key| &key.name);
            let outcome = if is_skipped(o) { "skipped: it has no key yet".into() } else { outcome(o) };
            json!({
                "namespace": &*id.namespace, "name": &*id.name, "kind": id.kind.name, "vendor": id.kind.vendor,
                "oldKey": key, "cutsOff": cut_off.get(id), "outcome": outcome,
            })
        };
        chosen.iter().map(row).collect()
    };
    let plan = if args.revoke_now {
        "replace, and revoke the old key at once"
    } else {
        "replace, with the usual overlap"
    };
    let planned = |object: &KeyObject| match (obstacle(object), stall(object)) {
        (Some(why), _) => format!("skip: {why}"),
        (None, Some(why)) => format!("ask, though it is stalled: {why}"),
        (None, None) => plan.into(),
    };
    eprint!("{}", table(&columns, &rows(&planned)));
    if !args.yes && !asked.is_empty() {
        confirm(args.revoke_now)?;
    }

    let token = Timestamp::now().to_string();
    let mut outcomes = Outcomes::new();
    for object in &asked {
        let outcome = match obstacle(object) {
            Some(why) => Err(why.into()),
            None => request(session, object, &token, args.revoke_now).await,
        };
        // Without a wait to see otherwise, a stalled key must not look dealt with.
        let stalled =
            stall(object).filter(|_| !args.wait).map(|why| format!("requested, but it is stalled: {why}"));
        outcomes.insert(object.id.clone(), outcome.and(stalled.map_or(Ok("requested".into()), Err)));
    }
    if args.wait {
        wait(session, args, &asked, &mut outcomes).await;
    }
    let outcome =
        |object: &KeyObject| outcomes[&object.id].clone().unwrap_or_else(|why| format!("failed: {why}"));
    output::rows(session.format, &columns, &rows(&outcome));
    let failures: Vec<_> =
        outcomes.iter().filter_map(|(id, outcome)| Some((id, outcome.as_ref().err()?))).collect();
    failures.first().map_or(Ok(()), |(id, why)| {
        Err(format!("{} of {} rotations did not finish; {id}: {why}", failures.len(), outcomes.len()))
    })
}

fn confirm(revoke_now: bool) -> Result {
    eprint!(
        "{}Go ahead? [y/N] ",
        if revoke_now { "Pods that still use an old key will be refused. " } else { "" }
    );
    let mut answer = String::new();
    let _ = std::io::stdin().read_line(&mut answer);
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err("nothing was changed; answer y, or give --yes".into()),
    }
}

async fn request(session: &Session, object: &KeyObject, token: &str, revoke_now: bool) -> Result {
    let mut annotations = json!({ROTATE: token});
    if revoke_now {
        annotations[REVOKE_PREVIOUS] = token.into();
    }
    let api = session.api(object.id.kind, Some(&object.id.namespace));
    let patch = json!({"metadata": {"annotations": annotations}});
    let params = PatchParams { field_manager: Some(FIELD_MANAGER.into()), ..PatchParams::default() };
    match call_write(api.patch(&object.id.name, &params, &Patch::Merge(patch))).await {
        Err(Failure::NotFound) => Err("it was deleted meanwhile".into()),
        other => other.map(drop).map_err(explain("annotate it")),
    }
}
