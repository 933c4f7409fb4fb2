//! Checks a `CustomApiKey`'s `spec.parameters` against the parameters that its account declares, and converts them to
//! permissions.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{
    api::custom::{
        Parameter, ParameterType,
        schema::{LONGEST_VALUE, MOST_VALUES},
    },
    vendors::{Permission, data, one_line},
};

pub type Declared = BTreeMap<String, Parameter>;
pub type Values = BTreeMap<String, Value>;

/// Returns the values with each list sorted and without duplicates, so that reordering a list does not rotate the
/// key.
pub fn canonical(values: &Values) -> Values {
    let sorted = |value: &Value| match value.as_array() {
        Some(items) => {
            let by_text: BTreeMap<_, _> = items.iter().map(|item| (text(item), item.clone())).collect();
            by_text.into_values().collect()
        }
        None => value.clone(),
    };
    values.iter().map(|(name, value)| (name.clone(), sorted(value))).collect()
}

/// Returns a value for every declared parameter, using the account's default where the object gives none. Fails if
/// the object gives an unknown parameter or an invalid value, or omits a parameter that has no default.
pub fn resolve(declared: &Declared, given: &Values) -> Result<Values, String> {
    if let Some(name) = given.keys().find(|name| !declared.contains_key(*name)) {
        let fix = match declared.keys().map(String::as_str).collect::<Vec<_>>().join(", ") {
            none if none.is_empty() => "it declares no parameters, so remove this one".into(),
            names => format!("use {names}"),
        };
        return Err(format!("spec.parameters.{}: the account has no such parameter; {fix}", one_line(name)));
    }
    let mut values = Values::new();
    for (name, parameter) in declared {
        let Some(value) = given.get(name).or(parameter.default.as_ref()) else {
            let wanted = wanted(parameter.kind);
            return Err(format!("spec.parameters.{name} is missing, and has no default; give {wanted}"));
        };
        // Only the object's own values are checked here. An invalid default is the account's mistake, and is reported
        // on the account.
        if given.contains_key(name) {
            check(parameter.kind, value).map_err(|why| format!("spec.parameters.{name} {why}"))?;
        }
        values.insert(name.clone(), value.clone());
    }
    Ok(canonical(&values))
}

/// Checks that a value has the parameter's type and is within the size limits. An empty value is refused, because
/// several vendors read "no scopes" as "all permissions".
pub fn check(kind: ParameterType, value: &Value) -> Result<(), String> {
    let refuse = |what: &str| Err(format!("{what}; give {}", wanted(kind)));
    let strings = match (kind, value) {
        (_, Value::Null) => return refuse("is empty"),
        (ParameterType::Boolean, Value::Bool(_)) => return Ok(()),
        (ParameterType::Integer, number) if number.is_i64() => return Ok(()),
        (ParameterType::String, Value::String(_)) => std::slice::from_ref(value),
        (ParameterType::List, Value::Array(items)) if items.iter().all(Value::is_string) => items,
        _ => return refuse("has another type"),
    };
    let any = |wrong: fn(&str) -> bool| strings.iter().filter_map(Value::as_str).any(wrong);
    if strings.is_empty() || any(|text| text.trim().is_empty()) {
        refuse("is empty, or has an empty value")
    } else if strings.len() > MOST_VALUES {
        Err(format!("has more than {MOST_VALUES} values; give fewer"))
    } else if any(|text| text.chars().count() > LONGEST_VALUE || text.contains(char::is_control)) {
        Err(format!("is too long or not plain text; keep a value to one line of {LONGEST_VALUE} characters"))
    } else {
        Ok(())
    }
}

fn wanted(kind: ParameterType) -> &'static str {
    match kind {
        ParameterType::String => "a string, in quotes if it looks like a number",
        ParameterType::List => "a list of one or more strings",
        ParameterType::Integer => "a whole number, without quotes",
        ParameterType::Boolean => "true or false, without quotes",
    }
}

/// Returns a value as it is written in a permission or inside a longer string: a string without quotes, and any other
/// value as JSON.
pub fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

/// Returns one permission for each value of each parameter, including the defaults that apply.
pub fn permissions(declared: &Declared, given: &Values) -> Vec<Permission> {
    let of_parameter = |(name, parameter): (&String, &Parameter)| {
        let values = match given.get(name).or(parameter.default.as_ref()) {
            Some(Value::Array(items)) => items.iter().collect(),
            one => Vec::from_iter(one),
        };
        values.into_iter().map(|value| permission(name, &text(value), &parameter.guard)).collect::<Vec<_>>()
    };
    data::canonical(declared.iter().flat_map(of_parameter))
}

/// Returns the permission `<name>/<value>`, guarded by each of the parameter's guard words that the value contains.
/// The search ignores case, because a vendor may treat `ADMIN` as `admin`.
fn permission(name: &str, value: &str, guard: &[String]) -> Permission {
    let lower = value.to_lowercase();
    let words = data::canonical(guard.iter().map(|word| word.to_lowercase()).filter(|w| lower.contains(w)));
    let guard = (!words.is_empty()).then(|| words.join(Permission::AND));
    Permission { guard, ..Permission::plain(format!("{name}/{value}")) }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    fn declared() -> Declared {
        from_value(json!({
            "scopes": {"type": "list", "guard": ["Tokens", "admin"]},
            "days": {"type": "integer", "default": 30},
            "team": {"type": "string", "default": "a"},
            "write": {"type": "boolean", "default": false},
        }))
        .unwrap()
    }

    #[test]
    fn defaults_are_filled_in_and_lists_are_sorted() {
        let values =
            resolve(&declared(), &from_value(json!({"scopes": ["b", "a", "b"], "days": 0})).unwrap());
        assert_eq!(
            json!(values.unwrap()),
            json!({"scopes": ["a", "b"], "days": 0, "team": "a", "write": false})
        );
    }

    #[test]
    fn each_mistake_names_its_parameter_and_the_fix() {
        let cases = [
            (json!({}), "scopes is missing, and has no default; give a list"),
            (json!({"scopes": []}), "scopes is empty"),
            (json!({"scopes": null}), "scopes is empty"),
            (json!({"scopes": ["a", " "]}), "scopes is empty, or has an empty value"),
            (json!({"scopes": "a"}), "scopes has another type; give a list"),
            (json!({"scopes": [1]}), "scopes has another type"),
            (json!({"scopes": vec!["a"; 65]}), "more than 64 values"),
            (json!({"scopes": ["a\nb"]}), "one line of 256"),
            (json!({"scopes": ["a"], "team": "é".repeat(257)}), "team is too long"),
            (json!({"scopes": ["a"], "team": ""}), "team is empty"),
            (json!({"scopes": ["a"], "days": "30"}), "days has another type; give a whole number"),
            (json!({"scopes": ["a"], "days": 1.5}), "days has another type"),
            (json!({"scopes": ["a"], "write": "true"}), "give true or false"),
            (json!({"scope": ["a"]}), "scope: the account has no such parameter; use days, scopes, team"),
        ];
        for (given, expected) in cases {
            let error = resolve(&declared(), &from_value(given).unwrap()).unwrap_err();
            assert!(error.starts_with("spec.parameters.") && error.contains(expected), "{error}");
        }
    }

    #[test]
    fn every_value_is_a_permission_that_carries_all_its_guard_words() {
        let given = from_value(json!({"scopes": ["read", "ADMIN:tokens"], "days": 7})).unwrap();
        let all = permissions(&declared(), &given);
        let shown: Vec<_> = all.iter().map(|p| (p.text.as_str(), p.guard.as_deref())).collect();
        let guarded = ("scopes/ADMIN:tokens", Some("admin and tokens"));
        assert_eq!(
            shown,
            [("days/7", None), guarded, ("scopes/read", None), ("team/a", None), ("write/false", None)]
        );
    }
}
