//! Rotation on a schedule.

use serde_json::json;

use super::{A, apply, check, expect, is, play_with, says, until, wait_seconds};
use crate::kinds::Family;

#[test]
fn a_schedule_that_is_too_fast_stops_at_the_hourly_ceiling() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        apply(world, A, json!({"rotation": {"every": "1s"}}));
        wait_seconds(world, 300).await;
        until(world, "the ceiling is met", |model| says(model, A).starts_with("MintCeiling")).await;
        check(world, "the message has the number", |model| says(model, A).contains("20 keys"));
        wait_seconds(world, 60).await;
        expect(world, 20, 1);
    });
}
