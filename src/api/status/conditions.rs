//! Builds and reads the conditions `Ready`, `Reconciling` and `Stalled`.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{reason::Reason, time::whole_seconds},
    text::printable,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// Ready, Reconciling or Stalled.
    pub r#type: String,
    /// True or False.
    pub status: String,
    /// The cause, in one word.
    pub reason: String,
    /// The cause and its remedy.
    pub message: String,
    /// When the condition last changed between True and False.
    pub last_transition_time: Timestamp,
    /// The generation that this condition describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
}

pub const READY: &str = "Ready";

/// Returns the condition of this type, whether it is true or false.
pub fn condition<'a>(conditions: &'a [Condition], r#type: &str) -> Option<&'a Condition> {
    conditions.iter().find(|c| c.r#type == r#type)
}

pub fn is_true(conditions: &[Condition], r#type: &str) -> bool {
    condition(conditions, r#type).is_some_and(|c| c.status == "True")
}

/// Returns the new conditions: `Ready`, and also `Reconciling` or `Stalled` if the reason calls for one. A condition
/// whose status is the same as in `before` keeps its `lastTransitionTime`.
pub fn conditions(
    before: &[Condition],
    ready: bool,
    (reason, message): (Reason, &str),
    generation: i64,
    now: Timestamp,
) -> Vec<Condition> {
    let all = [Some((READY, ready)), reason.condition().map(|r#type| (r#type, true))];
    let build = |(r#type, holds): (&str, bool)| {
        let status = if holds { "True" } else { "False" };
        let unchanged = condition(before, r#type).filter(|c| c.status == status);
        Condition {
            r#type: r#type.into(),
            status: status.into(),
            reason: reason.to_string(),
            message: printable(message).into(),
            last_transition_time: unchanged.map_or(whole_seconds(now), |c| c.last_transition_time),
            observed_generation: Some(generation),
        }
    };
    all.into_iter().flatten().map(build).collect()
}
