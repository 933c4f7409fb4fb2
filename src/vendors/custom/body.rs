//! Fills in the templates in a described vendor's request bodies.
//!
//! A body is a JSON tree, and a value replaces only the string that refers to it. The value is never parsed as JSON
//! or as a template, so a user's parameter cannot change the rest of the request.

use std::collections::BTreeSet;

use serde_json::Value;

use super::parameters::{Values, text};
use crate::{template, vendors::one_line};

const LARGEST: usize = 16 << 10;
const MOST_EXPRESSIONS: usize = 64;
/// The template variable that stands for JSON `null`. Kubernetes would drop a literal `null` from the account's
/// manifest.
const NULL: &str = "none";

/// The path of a wrong field within the body, such as `.policies[0].effect`, and a message that says what is wrong.
type Mistake = (String, String);

/// Returns the body with `values` filled in. `field` is the body's path in the account's spec, for use in errors.
pub fn render(field: &str, body: &Value, values: &Values) -> Result<Value, String> {
    fill(body, values).map_err(|(location, why)| format!("{field}{}: {why}", one_line(&location)))
}

fn fill(body: &Value, values: &Values) -> Result<Value, Mistake> {
    let below = |step: String| move |(location, why): Mistake| (step + &location, why);
    match body {
        Value::String(source) if is_template(source) => {
            expression(source, values).map_err(|why| (String::new(), why))
        }
        Value::Array(items) => {
            let item = |(index, item)| fill(item, values).map_err(below(format!("[{index}]")));
            items.iter().enumerate().map(item).collect()
        }
        Value::Object(fields) => {
            let field = |(name, value): (&String, &Value)| match is_template(name) {
                true => {
                    Err((format!(".{name}"), "a field's name cannot be an expression; write it out".into()))
                }
                false => Ok((name.clone(), fill(value, values).map_err(below(format!(".{name}")))?)),
            };
            fields.iter().map(field).collect()
        }
        fixed => Ok(fixed.clone()),
    }
}

fn is_template(text: &str) -> bool {
    text.contains("{{")
}

fn expression(source: &str, values: &Values) -> Result<Value, String> {
    match template::sole_variable(source).map(|name| (name, values.get(name))) {
        Some((NULL, _)) => return Ok(Value::Null),
        Some((_, Some(value))) => return Ok(value.clone()),
        _ => {}
    }
    let mut texts = Vec::new();
    for name in template::variables(source) {
        match values.get(name) {
            Some(Value::Array(_)) => {
                return Err(format!("{name} is a list, so it must stand alone, as in \"{{{{ {name} }}}}\""));
            }
            Some(value) => texts.push((name, text(value))),
            None if name == NULL => {
                return Err(format!("{NULL} must stand alone, as in \"{{{{ {NULL} }}}}\""));
            }
            None => {
                let known = values.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
                return Err(format!("{} is not a variable here; use {known}", one_line(name)));
            }
        }
    }
    let mut variables: Vec<_> = texts.iter().map(|(name, text)| (*name, text.as_str())).collect();
    if variables.is_empty() {
        // An error from `template::render` uses the first variable as its example. Without any, the example would be
        // `key`, which most bodies cannot use.
        variables.push(("name", ""));
    }
    template::render(source, &variables).map(Value::from)
}

/// Returns every string in the body that contains a template expression.
pub fn templates(body: &Value) -> Vec<&str> {
    match body {
        Value::String(source) if is_template(source) => vec![source],
        Value::Array(items) => items.iter().flat_map(templates).collect(),
        Value::Object(fields) => fields.values().flat_map(templates).collect(),
        _ => Vec::new(),
    }
}

pub fn variables(body: &Value) -> BTreeSet<&str> {
    templates(body).into_iter().flat_map(template::variables).collect()
}

/// Returns whether the body's field at `pointer` consists of this variable and nothing else.
pub fn sends_at(body: &Value, pointer: &str, variable: &str) -> bool {
    body.pointer(pointer).and_then(Value::as_str).and_then(template::sole_variable) == Some(variable)
}

pub fn within_limits(field: &str, body: &Value, depth: usize) -> Result<(), String> {
    if is_deeper(body, depth) {
        Err(format!("{field} is nested more than {depth} levels deep; flatten it"))
    } else if body.to_string().len() > LARGEST {
        Err(format!("{field} is larger than {} KiB; shorten it", LARGEST >> 10))
    } else if templates(body).len() > MOST_EXPRESSIONS {
        Err(format!("{field} has more than {MOST_EXPRESSIONS} strings with an expression; use fewer"))
    } else {
        Ok(())
    }
}

fn is_deeper(value: &Value, depth: usize) -> bool {
    let deeper = |inner| depth == 0 || is_deeper(inner, depth - 1);
    match value {
        Value::Array(items) => items.iter().any(deeper),
        Value::Object(fields) => fields.values().any(deeper),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::{super::samples, *};

    fn rendered(body: Value) -> Result<Value, String> {
        let values = json!({"name": "App", "days": 30, "write": true, "scopes": ["a", "b"]});
        render("body", &body, &from_value(values).unwrap())
    }

    #[test]
    fn a_lone_expression_keeps_its_type_and_any_other_gives_a_string() {
        let body = json!({
            "a": ["{{ days }}", "{{write}}", {"b": "{{ scopes }}"}], "c": "{{ days }}d", "d": "{{ name | lower }}",
            "fixed": ["", "{# x #} {% y", 1.5, null], "e": "{{ none }}",
        });
        let expected = json!({
            "a": [30, true, {"b": ["a", "b"]}], "c": "30d", "d": "app", "fixed": ["", "{# x #} {% y", 1.5, null],
            "e": null,
        });
        assert_eq!(rendered(body), Ok(expected));
    }

    #[test]
    fn a_mistake_is_named_by_its_place() {
        let cases = [
            (json!({"a": [{"b": "{{ nmae }}"}]}), "body.a[0].b: nmae is not a variable here; use days, name"),
            (json!({"a": "x {{ scopes }}"}), "body.a: scopes is a list, so it must stand alone"),
            (json!({"a": "{{ none }}s"}), "body.a: none must stand alone"),
            (json!({"{{ name }}": 1}), "a field's name cannot be an expression"),
            (json!({"a": "{{ name | nope }}"}), "unknown filter"),
            (json!({"a": "{{ name"}), "body.a: line 1: syntax error"),
            (json!({"a": "{{ days * 2 }}"}), "only variables"),
        ];
        for (body, expected) in cases {
            let error = rendered(body).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn no_value_changes_the_structure_or_is_read_as_a_template() {
        samples::check(2000, samples::text(), |value| {
            let body = json!({"alone": "{{ v }}", "within": ["<{{ v }}>"]});
            let sent =
                render("body", &body, &Values::from([("v".into(), json!(value))])).unwrap().to_string();
            let received: Value = serde_json::from_str(&sent).unwrap();
            assert_eq!(received, json!({"alone": value, "within": [format!("<{value}>")]}));
            Ok(())
        });
    }

    #[test]
    fn any_body_is_rendered_or_refused_by_its_field() {
        let refused = samples::count(3000, samples::json(3, "{{ name }}"), |body| {
            let outcome = rendered(body.clone());
            match &outcome {
                Ok(sent) => assert!(*sent == body || !templates(&body).is_empty()),
                Err(error) => assert!(error.starts_with("body"), "{error}"),
            }
            Ok(outcome.is_err())
        });
        assert!((100..2900).contains(&refused), "{refused}");
    }

    #[test]
    fn the_limits_are_exact() {
        let nested = |levels| (0..levels).fold(json!(1), |inner, _| json!({"a": inner}));
        assert_eq!(within_limits("body", &nested(7), 7), Ok(()));
        assert_eq!(within_limits("body", &json!(vec!["{{ name }}"; 64]), 7), Ok(()));
        let cases = [
            (nested(8), "7 levels"),
            (json!({"a": "x".repeat(LARGEST)}), "16 KiB"),
            (json!(vec!["{{ name }}"; 65]), "64 strings"),
        ];
        for (body, expected) in cases {
            assert!(within_limits("body", &body, 7).unwrap_err().contains(expected));
        }
    }
}
