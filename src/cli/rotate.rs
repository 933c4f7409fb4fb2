//! `kubectl apikey rotate`: sets the annotations that ask the operator to replace keys. With `--wait`, the module
//! `wait` follows the rotations to their end.

mod wait;

use jiff::Timestamp;
use serde_json::json;

use self::wait::wait;
use super::{
    Result, cut_off,
    output::{self, table},
    request::{self, Common, Outcomes},
    session::Session,
};
use crate::{
    api::{
        REVOKE_PREVIOUS, ROTATE,
        reason::{Reason, STALLED},
        status::condition,
    },
    lifecycle::model::object::KeyObject,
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

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Revoke the old keys as soon as the new ones are in their Secrets, even if Pods still use them
    #[arg(long)]
    revoke_now: bool,
    /// Wait until the Secrets hold the new keys, and with --revoke-now until the old ones are revoked
    #[arg(long)]
    wait: bool,
}

/// Returns the reason why the operator would not act on a request to rotate this object, if there is such a reason.
fn obstacle(object: &KeyObject) -> Option<&'static str> {
    let ended = ended(object).then_some("it has expired or is being deleted");
    object.suspended().then_some("it is suspended; remove spec.suspend").or(ended)
}

/// Returns the message of the object's `Stalled` condition, if the problem would also block a rotation. Two reasons do
/// not count: a forbidden restart does not hold up a new key, and a rotation is how a revoked object gets a key again.
fn stall(object: &KeyObject) -> Option<&str> {
    let stalled = condition(&object.status.conditions, STALLED)?;
    (!object.status.says(Reason::RestartForbidden) && !object.status.says(Reason::Revoked))
        .then_some(&stalled.message)
}

/// Whether a request to rotate would give the object a new key, as far as its spec and its conditions show.
pub fn can_rotate(object: &KeyObject) -> bool {
    obstacle(object).is_none() && stall(object).is_none() && why_skipped(object).is_none()
}

/// Returns the reason why `--all` and `-l` skip the object, if they do.
fn why_skipped(object: &KeyObject) -> Option<&'static str> {
    match () {
        _ if object.status.revoked || object.unseen_revoke().is_some() => {
            Some("it is revoked; to give it a new key, rotate it by name")
        }
        // An object without keys has nothing to replace, and nothing that can have leaked.
        _ if object.status.current.is_none() && object.status.retiring.is_empty() => {
            Some("it has no key yet")
        }
        _ => None,
    }
}

/// Whether the object is being deleted or has expired. The operator gives such an object no new key.
fn ended(object: &KeyObject) -> bool {
    object.deleting() || object.expires_at().is_some_and(|time| time <= Timestamp::now())
}

pub async fn run(session: &Session, args: &Args) -> Result {
    let chosen = args.common.choose(session, |o| !ended(o) || o.status.key_ids().next().is_some()).await?;
    // Only `--all` and `-l` skip objects. An object that the user names is always asked to rotate, and the command
    // fails if that object gets no new key.
    let skipped = |object: &KeyObject| why_skipped(object).filter(|_| args.common.names.is_empty());
    let asked: Vec<_> = chosen.iter().filter(|object| skipped(object).is_none()).collect();
    let revoked: Vec<_> =
        asked.iter().copied().filter(|o| args.revoke_now && obstacle(o).is_none()).collect();
    let cut_off = cut_off::workloads(session, &revoked, true).await;
    let columns: Vec<_> =
        COLUMNS.into_iter().filter(|(_, field)| args.revoke_now || *field != "cutsOff").collect();
    let rows = |outcome: &dyn Fn(&KeyObject) -> String| -> Vec<_> {
        let row = |o: &KeyObject| {
            let id = &o.id;
            let key = o.status.unrevoked().map(|key| &key.name);
            let outcome = skipped(o).map_or_else(|| outcome(o), |why| format!("skipped: {why}"));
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
        (None, Some(why)) => format!("request a rotation, though it is stalled: {why}"),
        (None, None) => plan.into(),
    };
    eprint!("{}", table(&columns, &rows(&planned)));
    if !asked.is_empty() {
        args.common.confirm(if args.revoke_now {
            "Pods that still use an old key will be refused by the vendor. "
        } else {
            ""
        })?;
    }

    let token = Timestamp::now().to_string();
    let annotations =
        if args.revoke_now { json!({ROTATE: token, REVOKE_PREVIOUS: token}) } else { json!({ROTATE: token}) };
    let mut outcomes = Outcomes::new();
    for object in &asked {
        let outcome = match obstacle(object) {
            Some(why) => Err(why.into()),
            None => request::annotate(session, object, &annotations).await,
        };
        // Without `--wait` the command never learns whether a stalled object rotates. So the request is reported as
        // failed, or the user could believe that a leaked key has been replaced.
        let stalled =
            stall(object).filter(|_| !args.wait).map(|why| format!("requested, but it is stalled: {why}"));
        outcomes.insert(object.id.clone(), outcome.and(stalled.map_or(Ok("requested".into()), Err)));
    }
    if args.wait {
        wait(session, args, &asked, &mut outcomes).await;
    }
    output::rows(session.format, &columns, &rows(&|object| request::describe(&outcomes[&object.id])));
    let way_out = "; its old key may still be valid, so to revoke that key without a replacement, run kubectl apikey revoke";
    request::conclude(&outcomes, "rotations").map_err(|why| why + if args.revoke_now { way_out } else { "" })
}
