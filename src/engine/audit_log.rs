//! One log line with fixed fields for each thing that is done to a key, for an audit.

use super::shared::Shared;
use crate::lifecycle::{model::object::KeyObject, report::events::Event};

pub struct AuditLine<'a> {
    /// `create`, `switch`, `revoke` or `retain`; the first and third with `-unanswered` if the vendor gave no clear reply.
    pub action: &'static str,
    pub key: &'a str,
    /// Empty while it is not known.
    pub key_id: &'a str,
    pub cause: &'a str,
}

impl AuditLine<'_> {
    /// Logs the deed, in the words of its Event if it has one.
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
