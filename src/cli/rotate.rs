//! `kubectl apikey rotate`

use std::{collections::BTreeMap, time::Duration};

use jiff::Timestamp;
use kube::api::{Patch, PatchParams};
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::{
    Result,
    output::{self, table},
    session::{Session, explain},
};
use crate::{
    api::{
        self, REVOKE_PREVIOUS, ROTATE,
        status::{READY, STALLED, condition, is_true},
    },
    controller::{Failure, kubernetes::call},
    lifecycle::object::{KeyObject, ObjectId},
};

const POLL: Duration = Duration::from_secs(1);
/// A stall from before the request may clear once the operator has seen the request.
const STALLED_FOR: Duration = Duration::from_secs(5);
const COLUMNS: [(&str, &str); 5] = [
    ("NAMESPACE", "namespace"),
    ("NAME", "name"),
    ("VENDOR", "vendor"),
    ("OLD KEY", "oldKey"),
    ("OUTCOME", "outcome"),
];

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct Args {
    /// Objects' names, or VENDOR/NAME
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

/// What the object was stalled on before the request.
fn stall(object: &KeyObject) -> Option<&str> {
    condition(&object.status.conditions, STALLED).map(|stalled| stalled.message.as_str())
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
    let rows = |outcome: &dyn Fn(&KeyObject) -> String| -> Vec<_> {
        let row = |o: &&KeyObject| {
            let (id, key) = (&o.id, o.status.unrevoked().map(|key| &key.name));
            json!({"namespace": &*id.namespace, "name": &*id.name, "vendor": id.kind.vendor, "oldKey": key, "outcome": outcome(o)})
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
    eprint!("{}", table(&COLUMNS, &rows(&planned)));
    if !args.yes {
        confirm(args.revoke_now)?;
    }

    let (token, mut outcomes) = (Timestamp::now().to_string(), Outcomes::new());
    for object in &chosen {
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
        wait(session, args, &chosen, &mut outcomes).await;
    }
    let outcome =
        |object: &KeyObject| outcomes[&object.id].clone().unwrap_or_else(|why| format!("failed: {why}"));
    output::rows(session.format, &COLUMNS, &rows(&outcome));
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
    let (api, patch) = (
        session.api(object.id.kind, Some(&object.id.namespace)),
        json!({"metadata": {"annotations": annotations}}),
    );
    match call(api.patch(&object.id.name, &PatchParams::default(), &Patch::Merge(patch))).await {
        Err(Failure::NotFound) => Err("it was deleted meanwhile".into()),
        other => other.map(drop).map_err(explain("annotate it")),
    }
}

enum Progress {
    Over(Result<String>),
    /// What the object waits for.
    Open(String),
}

/// Judged by the keys, since a tool that syncs from git may put the annotations back.
fn progress(before: &KeyObject, now: Option<&KeyObject>, revoke_now: bool) -> Progress {
    let Some(object) = now.filter(|now| now.uid == before.uid) else {
        return Progress::Over(Err("it was deleted meanwhile".into()));
    };
    let status = &object.status;
    let old = |id: &str| before.status.key_ids().any(|old| old == id);
    let open = |asked: &Option<String>, done| asked.is_some() && asked != done;
    let rotating = open(&object.rotate, &status.last_rotate) || status.pending.is_some();
    let revoking = open(&object.revoke_previous, &status.last_revoke_previous)
        || status.retiring.iter().any(|key| key.revoke_now);
    let busy = condition(&status.conditions, READY).filter(|_| status.conditions.len() > 1);
    let busy = busy.map_or("waiting for the operator", |ready| &ready.message);
    let undone = "something has undone the annotation; pause what syncs the object, and ask again";
    let Some(key) = status.unrevoked().filter(|key| !old(&key.id) && !rotating) else {
        return if rotating { Progress::Open(busy.into()) } else { Progress::Over(Err(undone.into())) };
    };
    let replaced = format!("replaced with {}", key.name);
    match () {
        _ if !revoke_now => Progress::Over(Ok(replaced)),
        _ if revoking => Progress::Open(format!("{replaced}; {busy}")),
        _ if status.key_ids().any(old) => Progress::Over(Err(format!("{replaced}, but {undone}"))),
        _ => Progress::Over(Ok(format!("{replaced}, and revoked"))),
    }
}

async fn wait(session: &Session, args: &Args, chosen: &[&KeyObject], outcomes: &mut Outcomes) {
    let (deadline, total) = (Instant::now() + args.timeout.0.unsigned_abs(), outcomes.len());
    let requested = chosen.iter().filter(|before| outcomes[&before.id].is_ok());
    // What each open object last said, and since when.
    let mut open: Vec<_> = requested.map(|before| (*before, String::new(), Instant::now())).collect();
    while !open.is_empty() && Instant::now() < deadline {
        sleep(POLL).await;
        let Ok(objects) = session.keys(None).await.inspect_err(|why| eprintln!("{why}")) else { continue };
        let mut ended = total - open.len();
        open.retain_mut(|(before, said, since)| {
            let id = &before.id;
            let now = objects.binary_search_by(|object| object.id.cmp(id)).map(|index| &objects[index]).ok();
            let stalled = now.is_some_and(|now| is_true(&now.status.conditions, STALLED));
            let (over, outcome) = match progress(before, now, args.revoke_now) {
                Progress::Over(outcome) => (true, outcome),
                Progress::Open(says) => {
                    (stalled && says == *said && since.elapsed() >= STALLED_FOR, Err(says))
                }
            };
            let (Ok(says) | Err(says)) = &outcome;
            ended += usize::from(over);
            if says != said {
                eprintln!("[{ended}/{total}] {id}: {says}");
                (*said, *since) = (says.clone(), Instant::now());
            }
            if over {
                outcomes.insert(id.clone(), outcome);
            }
            !over
        });
    }
    for (before, said, _) in open {
        let why = format!("not done after {} ({said}); the request stands", args.timeout);
        outcomes.insert(before.id.clone(), Err(why));
    }
}
