//! The size limits of an account's `spec.custom`, and the schemas with which the API server validates its fields.
#![expect(dead_code, reason = "the wrappers lend their schemas, and are never made")]

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

pub const MOST_PARAMETERS: usize = 16;
pub const MOST_VALUES: usize = 64;
pub const LONGEST_VALUE: usize = 256;
/// How many levels of objects and lists the body of a create may have, counting the body itself.
pub const CREATE_DEPTH: usize = 7;
pub const REVOKE_DEPTH: usize = 4;

/// Returns a schema for any JSON with at most `depth` levels of objects and lists. A single object that is nested too
/// deeply to decode would stop the watch of all objects. No CEL rule can look into free-form JSON, so the schema spells
/// out each level.
fn json_within(depth: usize) -> Value {
    match depth.checked_sub(1).map(json_within) {
        None => json!({"x-kubernetes-preserve-unknown-fields": true, "maxItems": 0, "maxProperties": 0}),
        Some(inner) => {
            json!({"x-kubernetes-preserve-unknown-fields": true, "items": inner, "additionalProperties": inner})
        }
    }
}

fn body(depth: usize) -> Schema {
    json_schema!({"type": "object", "additionalProperties": json_within(depth - 1)})
}

pub fn create_body(_: &mut SchemaGenerator) -> Schema {
    body(CREATE_DEPTH)
}

pub fn revoke_body(_: &mut SchemaGenerator) -> Schema {
    body(REVOKE_DEPTH)
}

pub fn scalar(_: &mut SchemaGenerator) -> Schema {
    json_schema!({
        "x-kubernetes-preserve-unknown-fields": true,
        "maxLength": LONGEST_VALUE, "maxItems": 0, "maxProperties": 0,
    })
}

pub fn parameter_value(generator: &mut SchemaGenerator) -> Schema {
    json_schema!({
        "x-kubernetes-preserve-unknown-fields": true,
        "maxLength": LONGEST_VALUE, "maxItems": MOST_VALUES, "maxProperties": 0, "items": scalar(generator),
    })
}

pub fn parameter_values(generator: &mut SchemaGenerator) -> Schema {
    json_schema!({
        "type": "object", "maxProperties": MOST_PARAMETERS, "additionalProperties": parameter_value(generator),
    })
}

/// Returns the CEL rule that the address at `field` of `spec.custom` must be https or loopback, unless `insecureHttp`
/// is set. The rule also holds if the parent of `field` is absent.
pub fn https_unless_allowed(field: &str) -> Value {
    let is_absent =
        field.rsplit_once('.').map(|(parent, _)| format!("!has(self.{parent}) || ")).unwrap_or_default();
    let is_safe = format!(
        "self.{field}.matches('^(https:|http://(localhost|127([.][0-9]+){{3}}|[[]::1[]])(:[0-9]+)?(/|$))')"
    );
    json!({
        "rule": format!("{is_absent}has(self.insecureHttp) && self.insecureHttp || {is_safe}"),
        "fieldPath": format!(".{field}"),
        "message": "use an https URL; plain http is accepted for loopback only, unless you set insecureHttp",
    })
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 512, "x-kubernetes-validations" = [{
    "rule": "self.matches('^https?://[^/@?# ]+(/[^?# ]*)?$')",
    "message": "use an https URL without user, query or fragment",
}]))]
pub struct ServerUrl(pub String);

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 256, "x-kubernetes-validations" = [{
    "rule": "self.matches('^(/([^~/]|~[01])*)*$')",
    "message": "use a JSON Pointer, as in /data/id; write ~1 for a / in a field's name, and ~0 for a ~",
}]))]
pub struct Pointer(pub String);

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 1024, "x-kubernetes-validations" = [{
    "rule": "self.matches('^/[^{}#[:space:]]*$')",
    "message": "start with /, and use no space, # or template expression: nothing that a team writes may reach a path",
}]))]
pub struct FixedPath(pub String);

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 1024, "x-kubernetes-validations" = [{
    "rule": "self.matches('^/([^{}#[:space:]]|[{][{] *id *[}][}])*$')",
    "message": "start with /, and use no space, # or template expression other than {{ id }}",
}]))]
pub struct RevokePath(pub String);

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 64, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[^{}=&?#[:space:]]+$')",
    "message": "give the query parameter's name alone, as in page or page[number]",
}]))]
pub struct QueryParameter(pub String);

#[derive(JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self >= 400 && self < 499 && !(self in [401, 408, 429])",
    "message": "use an HTTP status code from 400 to 498, other than 401, 408 and 429",
}]))]
pub struct RefusalStatus(pub i32);
