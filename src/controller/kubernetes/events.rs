//! Sends Events, giving way to work on keys.

use std::{sync::Arc, time::Duration};

use jiff::Timestamp;
use k8s_openapi::{
    api::core::v1::{self as core, EventSource, ObjectReference},
    apimachinery::pkg::apis::meta::v1::{ObjectMeta, Time},
};
use kube::{Api, Client, api::PostParams};
use tokio::{sync::mpsc, time::timeout};

use crate::{
    api::API_VERSION,
    controller::engine::Engine,
    kube_client::request::call,
    lifecycle::{
        model::{object::ObjectId, secret::FIELD_MANAGER},
        rules::events::Event,
    },
};

pub const QUEUE: usize = 20_000;
/// While passes are under way, one Event goes out this often.
const BUSY_BEAT: Duration = Duration::from_secs(1);
const LAST_CHANCE: Duration = Duration::from_millis(500);

/// What an Event is about.
pub enum Subject {
    Key(ObjectId),
    Account(String),
}

impl Subject {
    /// Where its Events go. The API server takes those of what has no namespace only in `default`.
    fn namespace(&self) -> &str {
        match self {
            Self::Key(id) => &id.namespace,
            Self::Account(_) => "default",
        }
    }
}

pub struct Queued {
    pub subject: Subject,
    pub uid: String,
    pub at: Timestamp,
    pub event: Event,
}

/// Ends shortly after the engine does.
pub async fn send(mut queue: mpsc::Receiver<Queued>, client: Client, engine: Arc<Engine>) {
    let sending = async {
        while let Some(queued) = tokio::select! { biased; next = queue.recv() => next, () = engine.shared.killed.cancelled() => None }
        {
            let _ = timeout(BUSY_BEAT, engine.shared.passes.wait()).await;
            let events: Api<core::Event> = Api::namespaced(client.clone(), queued.subject.namespace());
            // A terminating namespace takes none.
            if let Err(failure) = call(events.create(&PostParams::default(), &manifest(queued))).await {
                tracing::debug!("cannot send an Event: {failure}");
            }
        }
    };
    let over = async {
        engine.shared.killed.cancelled().await;
        tokio::time::sleep(LAST_CHANCE).await;
    };
    tokio::select! { () = sending => {}, () = over => {} }
}

fn manifest(Queued { subject, uid, at, event }: Queued) -> core::Event {
    let (kind, namespace, name) = match subject {
        Subject::Key(id) => (id.kind.name, Some(id.namespace.to_string()), id.name.to_string()),
        Subject::Account(name) => ("ApiKeyAccount", None, name),
    };
    let stem = name[..name.len().min(200)].trim_end_matches(['-', '.']);
    core::Event {
        metadata: ObjectMeta {
            name: Some(format!("{stem}.{:x}", at.as_nanosecond())),
            ..ObjectMeta::default()
        },
        involved_object: ObjectReference {
            api_version: Some(API_VERSION.into()),
            kind: Some(kind.into()),
            namespace,
            name: Some(name.clone()),
            uid: Some(uid),
            ..ObjectReference::default()
        },
        type_: Some(if event.warning { "Warning" } else { "Normal" }.into()),
        reason: Some(event.reason),
        message: Some(event.message),
        source: Some(EventSource { component: Some(FIELD_MANAGER.into()), host: None }),
        first_timestamp: Some(Time(at)),
        last_timestamp: Some(Time(at)),
        count: Some(1),
        ..core::Event::default()
    }
}
