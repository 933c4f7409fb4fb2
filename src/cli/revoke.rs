//! `kubectl apikey revoke`: sets the annotation that asks the operator to revoke all keys of an object, and can wait
//! until the operator has done so. With `--key`, `stray` revokes a key that no object has.

mod stray;

use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::{
    Result, cut_off,
    output::{self, table},
    request::{self, Common, Outcomes},
    session::Session,
};
use crate::{
    api::{
        REVOKE,
        status::{KnownKey, READY, condition},
    },
    lifecycle::model::object::KeyObject,
};

const POLL: Duration = Duration::from_secs(1);
const COLUMNS: [(&str, &str); 7] = [
    ("NAMESPACE", "namespace"),
    ("NAME", "name"),
    ("KIND", "kind"),
    ("VENDOR", "vendor"),
    ("KEYS", "keys"),
    ("CUTS OFF", "cutsOff"),
    ("OUTCOME", "outcome"),
];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Wait until the keys are revoked
    #[arg(long)]
    wait: bool,
    /// Revoke the key of this name at the vendor of --account. Use it for a key that no object has, such as a stray
    #[arg(long, value_name = "NAME", group = "which", requires = "account", conflicts_with = "wait")]
    key: Option<String>,
}

pub async fn run(session: &Session, args: &Args) -> Result {
    if let Some((account, key)) = args.common.account.as_ref().zip(args.key.as_ref()) {
        return stray::revoke(session, account, key.trim(), &args.common).await;
    }
    let chosen = args.common.choose(session, |_| true).await?;
    let chosen: Vec<_> = chosen.iter().collect();
    let cut_off = cut_off::workloads(session, &chosen, false).await;
    let rows = |outcome: &dyn Fn(&KeyObject) -> String| -> Vec<_> {
        let row = |object: &&KeyObject| {
            let id = &object.id;
            json!({
                "namespace": &*id.namespace, "name": &*id.name, "kind": id.kind.name, "vendor": id.kind.vendor,
                "keys": Vec::from_iter(object.status.keys().map(|key| key.name)), "cutsOff": cut_off.get(id),
                "outcome": outcome(object),
            })
        };
        chosen.iter().map(row).collect()
    };
    eprint!("{}", table(&COLUMNS, &rows(&|_| "revoke at once, and make no new key".into())));
    args.common.confirm("Pods that use these keys will be refused by the vendor. ")?;

    let token = Timestamp::now().to_string();
    let mut outcomes = Outcomes::new();
    for object in &chosen {
        let outcome = request::annotate(session, object, &json!({REVOKE: token})).await;
        outcomes.insert(object.id.clone(), outcome.map(|()| "requested".into()));
    }
    if args.wait {
        wait(session, args, &chosen, &token, &mut outcomes).await;
    }
    output::rows(session.format, &COLUMNS, &rows(&|object| request::describe(&outcomes[&object.id])));
    request::conclude(&outcomes, "revocations")
}

enum Progress {
    /// The revocation has succeeded or failed.
    Over(Result<String>),
    /// The revocation is not finished. The text says what the object waits for.
    Open(String),
}

/// Tells how far a revocation has come, by comparing the object from before the request with the object now. `token` is
/// the value that the plugin put into the annotation.
fn progress(before: &KeyObject, now: Option<&KeyObject>, token: &str) -> Progress {
    let Some(object) = now.filter(|now| now.uid == before.uid) else {
        // The operator removes a deleted object's finalizer only after the requested revocations are done, so an object
        // that has gone counts as revoked.
        return Progress::Over(Ok("revoked, and the object has gone".into()));
    };
    let status = &object.status;
    let is_seen = status.earlier_revoke.iter().chain(&status.last_revoke).any(|value| value == token);
    let is_left = |key: KnownKey| before.status.keys().any(|old| old.name == key.name) || status.revoked;
    match () {
        _ if is_seen && status.pending.is_none() && !status.keys().any(is_left) => {
            Progress::Over(Ok("revoked".into()))
        }
        _ if is_seen => Progress::Open(
            condition(&status.conditions, READY).map_or(String::new(), |ready| ready.message.clone()),
        ),
        _ if object.revoke.as_deref() == Some(token) => Progress::Open("waiting for the operator".into()),
        _ => Progress::Over(Err(
            "something has undone the annotation; pause the tool that syncs the object, and try again".into(),
        )),
    }
}

async fn wait(session: &Session, args: &Args, chosen: &[&KeyObject], token: &str, outcomes: &mut Outcomes) {
    let timeout = args.common.timeout;
    let deadline = Instant::now() + timeout.0.unsigned_abs();
    let mut open: Vec<_> = chosen
        .iter()
        .filter(|before| outcomes[&before.id].is_ok())
        .map(|before| (*before, String::new()))
        .collect();
    while !open.is_empty() && Instant::now() < deadline {
        sleep(POLL).await;
        let Ok(objects) = session.keys(None).await.inspect_err(|why| eprintln!("{why}")) else { continue };
        open.retain_mut(|(before, said)| {
            let now = objects
                .binary_search_by(|object| object.id.cmp(&before.id))
                .map(|index| &objects[index])
                .ok();
            match progress(before, now, token) {
                Progress::Over(outcome) => {
                    outcomes.insert(before.id.clone(), outcome);
                    false
                }
                Progress::Open(says) => {
                    if says != std::mem::replace(said, says.clone()) {
                        eprintln!("{}: {says}", before.id);
                    }
                    true
                }
            }
        });
    }
    for (before, said) in open {
        outcomes.insert(
            before.id.clone(),
            Err(format!("not done after {timeout} ({said}); the request stays in effect")),
        );
    }
}
