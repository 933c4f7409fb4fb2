//! Sends Events, giving way to work on keys. One that cannot be sent now arrives late, with its own time.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::{
    api::core::v1::{self as core, EventSource, ObjectReference},
    apimachinery::pkg::apis::meta::v1::{ObjectMeta, Time},
};
use kube::{Api, Client, api::PostParams};
use tokio::{
    sync::mpsc,
    time::{sleep, timeout},
};

use crate::{
    api::API_VERSION,
    controller::engine::Engine,
    kube_client::{Failure, request::call},
    lifecycle::{
        model::{object::ObjectId, secret::FIELD_MANAGER},
        rules::events::Event,
    },
};

pub const QUEUE: usize = 20_000;
/// While passes are under way, one Event goes out this often.
const BUSY_BEAT: Duration = Duration::from_secs(1);
const LAST_CHANCE: Duration = Duration::from_millis(500);
/// The pause after a failure, so that an API server that is away is not flooded.
const RETRY_BEAT: Duration = Duration::from_secs(1);
/// The API server itself keeps an Event no longer.
const WORTH_SENDING: SignedDuration = SignedDuration::from_hours(1);
/// An API server that has just started refuses everything, until it has read its roles.
const MOST_REFUSALS: u8 = 5;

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

/// An Event that waits. A burst leaves one here for every key, so its texts share an allocation.
pub struct Queued {
    subject: Subject,
    at: Timestamp,
    warning: bool,
    /// The subject's UID, the reason and the message. Only the last is free text, so line breaks can part them.
    texts: Box<str>,
}

impl Queued {
    pub fn new(subject: Subject, uid: &str, at: Timestamp, event: &Event) -> Self {
        let texts = [uid, &event.reason, &event.message].join("\n").into();
        Self { subject, at, warning: event.warning, texts }
    }
}

/// An Event on its way. It keeps its name, so a second try after a lost reply makes no second Event.
struct Parcel {
    namespace: Arc<str>,
    event: core::Event,
    at: Timestamp,
    refusals: u8,
}

impl Parcel {
    fn new(queued: Queued) -> Self {
        Self {
            namespace: queued.subject.namespace().into(),
            at: queued.at,
            event: manifest(queued),
            refusals: 0,
        }
    }

    /// Gives the parcel back if it is worth another try.
    async fn send(mut self, client: &Client) -> Option<Self> {
        let events: Api<core::Event> = Api::namespaced(client.clone(), &self.namespace);
        let failure = call(events.create(&PostParams::default(), &self.event)).await.err()?;
        tracing::debug!("cannot send an Event: {failure}");
        match failure {
            Failure::Unavailable(_) => {}
            // A namespace that is gone or terminating takes none.
            Failure::Refused(why) if !why.contains("being terminated") && !why.ends_with("not found") => {
                self.refusals += 1
            }
            _ => return None,
        }
        (self.refusals < MOST_REFUSALS && Timestamp::now() < self.at + WORTH_SENDING).then_some(self)
    }
}

/// Ends shortly after the engine does.
pub async fn send(mut queue: mpsc::Receiver<Queued>, client: Client, engine: Arc<Engine>) {
    let sending = async {
        let mut late = VecDeque::new();
        loop {
            // New ones go first, so that a namespace that takes none holds up no other.
            let next = queue.try_recv().ok().map(Parcel::new).or_else(|| late.pop_front());
            let parcel = match next {
                Some(parcel) => parcel,
                None => tokio::select! {
                    biased;
                    Some(queued) = queue.recv() => Parcel::new(queued),
                    () = engine.shared.killed.cancelled() => return,
                },
            };
            let _ = timeout(BUSY_BEAT, engine.shared.passes.wait()).await;
            if let Some(parcel) = parcel.send(&client).await.filter(|_| late.len() < QUEUE) {
                late.push_back(parcel);
                if queue.is_empty() {
                    sleep(RETRY_BEAT).await;
                }
            }
        }
    };
    let over = async {
        engine.shared.killed.cancelled().await;
        sleep(LAST_CHANCE).await;
    };
    tokio::select! { () = sending => {}, () = over => {} }
}

fn manifest(Queued { subject, at, warning, texts }: Queued) -> core::Event {
    let mut texts = texts.splitn(3, '\n').map(String::from);
    let (uid, reason, message) = (texts.next(), texts.next(), texts.next());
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
            uid,
            ..ObjectReference::default()
        },
        type_: Some(if warning { "Warning" } else { "Normal" }.into()),
        reason,
        message,
        source: Some(EventSource { component: Some(FIELD_MANAGER.into()), host: None }),
        first_timestamp: Some(Time(at)),
        last_timestamp: Some(Time(at)),
        count: Some(1),
        ..core::Event::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_leaves_the_queue_as_it_came() {
        for (uid, message) in [("7f3c-11", " clé  a is gone "), ("", "a\nb"), ("7f3c-11", "")] {
            let event = Event { warning: true, reason: "KeyMissing".into(), message: message.into() };
            let sent =
                manifest(Queued::new(Subject::Account("main".into()), uid, Timestamp::UNIX_EPOCH, &event));
            let texts = [sent.involved_object.uid, sent.type_, sent.reason, sent.message];
            assert_eq!(texts.map(Option::unwrap), [uid, "Warning", "KeyMissing", message]);
        }
    }
}
