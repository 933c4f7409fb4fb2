//! The audit log: one log line with fixed fields for each create, switch, revocation or retention of a key.

use super::shared::Shared;
use crate::lifecycle::{model::object::KeyObject, report::events::Event};

pub struct AuditLine<'a> {
    /// One of `create`, `switch`, `revoke` and `retain`, or `create-unanswered` or `revoke-unanswered` if the vendor
    /// gave no clear reply.
    pub action: &'static str,
    pub key: &'a str,
    /// The vendor's id of the key, or an empty string if the id is not known.
    pub key_id: &'a str,
    pub cause: &'a str,
}

impl AuditLine<'_> {
    /// Writes the audit log line. If there is an Event, the line takes its reason and message, and the Event is
    /// published.
    pub fn write(&self, engine: &Shared, object: &KeyObject, event: Option<Event>) {
        let Self { action, key, key_id, cause } = *self;

        tracing::info!(
            action,
            cause,
            account = object.account(),
            object = %object.id,
            key,
            key_id,
            reason = event.as_ref().map_or("", |event| &event.reason),
            "{}",
            event.as_ref().map_or_else(|| format!("{action} of key {key}"), |event| event.message.clone())
        );
        if let Some(event) = event {
            engine.cluster.publish(object, event);
        }
    }
}
