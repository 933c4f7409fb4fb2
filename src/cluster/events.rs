//! Sends Kubernetes Events from a queue, one at a time. An Event that cannot be sent now is tried again later, and
//! keeps the time at which it happened.
//!
//! kube's `Recorder` is not used. For six minutes it merges Events that have the same reason and keeps the first
//! message, so a second `Revoked` would name the wrong key. `Recorder` also needs rights to another API group.

use std::{collections::VecDeque, time::Duration};

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::{
    api::core::{
        v1 as core,
        v1::{EventSource, ObjectReference},
    },
    apimachinery::pkg::apis::meta::v1::{ObjectMeta, Time},
};
use kube::{Api, Client, api::PostParams};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};
use tokio_util::sync::CancellationToken;

use super::{Failure, Refusal, request::call};
use crate::{
    api::API_VERSION,
    lifecycle::{
        model::{object::ObjectId, secret::FIELD_MANAGER},
        report::events::Event,
    },
};

/// How many Events may wait for their first try. The same number may wait for a retry. Further Events are dropped.
pub const QUEUE: usize = 20_000;
/// How long a shutdown waits for the Events that are still in the queue.
const LAST_CHANCE: Duration = Duration::from_millis(500);
/// How long retries pause after a failure, so that an API server that is in trouble is not flooded.
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// An Event is not tried again once it is this old. By default the API server keeps an Event no longer either.
const WORTH_SENDING: SignedDuration = SignedDuration::from_hours(1);
/// After this many refusals an Event is dropped. One refusal is not final, because an API server that has just started
/// refuses everything until it has loaded its RBAC roles.
const MOST_REFUSALS: u8 = 5;

/// What an Event is about.
pub enum Subject {
    Key(ObjectId),
    Account(String),
}

/// An Event that waits to be sent.
pub struct Queued {
    subject: Subject,
    uid: String,
    at: Timestamp,
    event: Event,
    refusals: u8,
}

impl Queued {
    pub fn new(subject: Subject, uid: String, event: Event) -> Self {
        Self { subject, uid, at: Timestamp::now(), event, refusals: 0 }
    }

    /// Tries once to send the Event. Returns the Event if the try has failed and another try is worthwhile.
    async fn send(mut self, client: &Client) -> Option<Self> {
        let event = self.manifest();
        // An account has no namespace, and the API server accepts Events about such an object only in `default`.
        let namespace = event.involved_object.namespace.as_deref().unwrap_or("default");
        let events: Api<core::Event> = Api::namespaced(client.clone(), namespace);
        let failure = call(events.create(&PostParams::default(), &event)).await.err()?;
        tracing::debug!("cannot send an Event: {failure}");
        match failure {
            // A conflict means that an earlier try has created the Event, and only its reply was lost.
            Failure::Conflict | Failure::NotFound => return None,
            // A namespace that is terminating or gone will never take the Event.
            Failure::Refused(Refusal::NoNamespace, _) => return None,
            Failure::Refused(..) => self.refusals += 1,
            Failure::Unavailable(_) | Failure::Overloaded(_) => {}
        }
        (self.refusals < MOST_REFUSALS && Timestamp::now() < self.at + WORTH_SENDING).then_some(self)
    }

    /// Builds the Kubernetes Event. Its name is the same at each try, so a retry after a lost reply creates no
    /// duplicate.
    fn manifest(&self) -> core::Event {
        let (kind, namespace, name) = match &self.subject {
            Subject::Key(id) => (id.kind.name, Some(id.namespace.to_string()), id.name.to_string()),
            Subject::Account(name) => ("ApiKeyAccount", None, name.clone()),
        };
        let stem = name[..name.len().min(200)].trim_end_matches(['-', '.']);
        core::Event {
            metadata: ObjectMeta {
                name: Some(format!("{stem}.{:x}", self.at.as_nanosecond())),
                ..ObjectMeta::default()
            },
            involved_object: ObjectReference {
                api_version: Some(API_VERSION.into()),
                kind: Some(kind.into()),
                namespace,
                name: Some(name),
                uid: Some(self.uid.clone()),
                ..ObjectReference::default()
            },
            type_: Some(if self.event.warning { "Warning" } else { "Normal" }.into()),
            reason: Some(self.event.reason.clone()),
            message: Some(self.event.message.clone()),
            source: Some(EventSource { component: Some(FIELD_MANAGER.into()), host: None }),
            first_timestamp: Some(Time(self.at)),
            last_timestamp: Some(Time(self.at)),
            count: Some(1),
            ..core::Event::default()
        }
    }
}

/// Sends the queued Events. Runs until `stop` is cancelled and the queue is empty, or until [`LAST_CHANCE`] after the
/// cancellation.
pub async fn send(mut queue: mpsc::Receiver<Queued>, client: Client, stop: CancellationToken) {
    let sending = async {
        let (mut failed, mut retry_at) = (VecDeque::new(), Instant::now());
        loop {
            // New Events go before retries, so that a namespace that refuses all Events does not delay other
            // namespaces.
            let next = tokio::select! {
                biased;
                Some(new) = queue.recv() => Some(new),
                () = sleep_until(retry_at), if !failed.is_empty() => failed.pop_front(),
                () = stop.cancelled() => None,
            };
            let Some(next) = next else { return };
            if let Some(again) = next.send(&client).await.filter(|_| failed.len() < QUEUE) {
                failed.push_back(again);
                retry_at = Instant::now() + RETRY_PAUSE;
            }
        }
    };
    let too_late = async {
        stop.cancelled().await;
        sleep(LAST_CHANCE).await;
    };
    tokio::select! { () = sending => {}, () = too_late => {} }
}
