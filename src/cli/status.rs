//! `kubectl apikey status`: shows a table of all key objects, or one object with its keys, Pods and Events.

use k8s_openapi::api::core::v1::Event;
use kube::{Api, api::ListParams};
use serde_json::{Value, json};

use super::{
    Result,
    output::{self, print, table},
    session::Session,
};
use crate::{
    api::{
        reason::Reason,
        status::{Position, READY, condition, is_true},
    },
    cluster::lenient::Lenient,
    lifecycle::{
        model::{object::KeyObject, pod::Pod},
        rotate::holders::Holders,
    },
};

const RECENT_EVENTS: usize = 10;
const COLUMNS: [(&str, &str); 10] = [
    ("NAMESPACE", "namespace"),
    ("NAME", "name"),
    ("KIND", "kind"),
    ("VENDOR", "vendor"),
    ("READY", "ready"),
    ("REASON", "reason"),
    ("KEY", "key"),
    ("AGE", "createdAt"),
    ("NEXT ROTATION", "nextRotationAt"),
    ("BLOCKED BY", "blockedBy"),
];

fn summary(object: &KeyObject) -> Value {
    let status = &object.status;
    let key = status.unrevoked();
    let rotated = status.current.as_ref().filter(|key| key.rotated_at.is_some());
    let ready = condition(&status.conditions, READY);
    let fine = [Reason::KeyReady, Reason::Overlap].map(|reason| reason.to_string());
    let blocked = match ready {
        Some(ready) => (!fine.contains(&ready.reason)
            || status.too_old_since.is_some()
            || status.next_rotation.is_some_and(|due| due < jiff::Timestamp::now())
            || !status.missing_rights.is_empty())
        .then_some(ready.message.as_str()),
        None => Some(
            "the operator has not seen this object yet; check that the operator runs and watches this namespace",
        ),
    };
    json!({
        "namespace": &*object.id.namespace, "name": &*object.id.name, "kind": object.id.kind.name,
        "vendor": object.id.kind.vendor, "account": object.account(), "secret": object.secret_name(),
        "ready": is_true(&status.conditions, READY), "reason": ready.map(|ready| &ready.reason),
        "key": key.map(|key| &key.name), "createdAt": key.map(|key| key.created_at),
        "lastRotationAt": rotated.and_then(|key| key.rotated_at), "lastRotationCause": rotated.and_then(|key| key.cause.as_ref()),
        "tooOldSince": status.too_old_since, "nextRotationAt": status.next_rotation, "blockedBy": blocked,
    })
}

pub async fn all(session: &Session) -> Result {
    let rows: Vec<_> = session.keys(None).await?.iter().map(summary).collect();
    if rows.is_empty() && session.format.is_none() {
        eprintln!("No key objects in {}.", session.namespace_in_words());
    } else {
        output::rows(session.format, &COLUMNS[usize::from(session.namespace.is_some())..], &rows);
    }
    Ok(())
}

pub async fn one(session: &Session, name: &str) -> Result {
    let objects = session.keys(None).await?;
    let object = session.find(&objects, name)?;
    let status = &object.status;
    let namespace = &*object.id.namespace;

    let current = status
        .current
        .iter()
        .map(|k| json!({"name": k.name, "id": k.id, "state": k.state, "sinceAt": k.created_at}));
    let retiring = status.retiring.iter().filter(|old| !old.is_foreign());
    let retiring =
        retiring.map(|k| json!({"name": k.name, "id": k.id, "state": if k.revoked { "Revoked" } else { "Retiring" }, "sinceAt": k.retired_at}));
    let pending = status
        .pending
        .iter()
        .map(|k| json!({"name": k.name, "id": k.id, "state": "Pending", "sinceAt": k.since}));
    let keys: Vec<_> = current.chain(retiring).chain(pending).collect();

    let listed = session.pods(namespace).await?;
    let old_keys = status.retiring.iter().enumerate().filter(|(_, old)| !old.is_foreign());
    let old_keys: Vec<_> =
        old_keys.map(|(index, old)| (&old.name, Holders::of(object, Position::Retiring(index)))).collect();
    // A Pod that reads a copy of an old key from another Secret is shown too, once the operator has found the copy.
    let is_user = |pod: &Pod| {
        pod.uses_secret(object.secret_name()) || old_keys.iter().any(|(_, holders)| holders.include(pod))
    };
    let mut pods: Vec<_> = listed.values().filter(|pod| !pod.waits_for_node && is_user(pod)).collect();
    pods.sort_by_key(|pod| &pod.name);
    let users = pods.into_iter().map(|pod| {
        let held: Vec<_> =
            old_keys.iter().filter(|(_, holders)| holders.include(pod)).map(|(name, _)| name).collect();
        json!({"workload": pod.workload.as_ref().map(ToString::to_string), "pod": pod.name, "holds": held})
    });
    let users: Vec<_> = users.collect();

    let params = ListParams::default().fields(&format!("involvedObject.uid={}", object.uid));
    let mut events = session
        .list(Api::<Lenient<Event>>::namespaced(session.client.clone(), namespace), params, "Events")
        .await?;
    events.sort_by_key(|event| event.last_timestamp.clone());
    let events = events.iter().skip(events.len().saturating_sub(RECENT_EVENTS));
    let events: Vec<_> = events
        .map(|e| json!({"seenAt": e.last_timestamp, "reason": e.reason, "message": e.message}))
        .collect();

    let mut all = summary(object);
    if let Some(format) = session.format {
        (all["keys"], all["users"], all["events"]) = (keys.into(), users.into(), events.into());
        output::data(format, &all);
        return Ok(());
    }
    let sections: [(&str, &[_], _); 3] = [
        ("Keys", &[("KEY", "name"), ("ID", "id"), ("STATE", "state"), ("FOR", "sinceAt")], keys),
        ("Used by", &[("WORKLOAD", "workload"), ("POD", "pod"), ("HOLDS OLD KEY", "holds")], users),
        ("Events", &[("AGE", "seenAt"), ("REASON", "reason"), ("MESSAGE", "message")], events),
    ];
    print(&table(&COLUMNS, &[all]));
    for (title, columns, rows) in sections {
        print(&format!(
            "\n{title}:{}",
            if rows.is_empty() { " none\n".into() } else { format!("\n{}", table(columns, &rows)) }
        ));
    }
    Ok(())
}
