//! Validates an account's `spec.custom` as far as is possible without calling the vendor. The CRD's schema already
//! refuses some of these mistakes when the account is applied.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use url::Url;

use super::{
    body, paging,
    parameters::{self, Values},
    path, pointer,
    supplied::{self, KEY, Supplied},
};
use crate::{
    api::custom::{
        CustomAccount, ParameterType,
        schema::{CREATE_DEPTH, LONGEST_VALUE, MOST_PARAMETERS, REVOKE_DEPTH},
    },
    template,
};

pub const CREATE_BODY: &str = "spec.custom.create.body";
pub const REVOKE_BODY: &str = "spec.custom.revoke.body";
/// Names that a parameter may not have: the variables for the key's name and id, and the template language's
/// keywords.
const RESERVED: [&str; 13] =
    ["name", "id", "true", "false", "none", "and", "or", "not", "in", "is", "if", "else", "self"];

type Checked = Result<(), String>;

pub fn check(custom: &CustomAccount, base: &Url, settle_time: SignedDuration) -> Checked {
    declarations(custom)?;
    supplied::check(custom, settle_time)?;
    create(custom, base)?;
    list(custom, base)?;
    revoke(custom, base)?;
    pointers(custom)
}

fn declarations(custom: &CustomAccount) -> Checked {
    if custom.parameters.len() > MOST_PARAMETERS {
        return Err(format!(
            "spec.custom.parameters has more than {MOST_PARAMETERS} parameters; declare fewer"
        ));
    }
    for (name, parameter) in &custom.parameters {
        let field = format!("spec.custom.parameters.{name}");
        if RESERVED.contains(&&*name.to_lowercase()) {
            return Err(format!("{field}: that word is reserved; call the parameter something else"));
        }
        if let Some(default) = &parameter.default {
            parameters::check(parameter.kind, default).map_err(|why| format!("{field}.default {why}"))?;
        }
    }
    Ok(())
}

fn create(custom: &CustomAccount, base: &Url) -> Checked {
    let body = &custom.create.body;
    path::address("spec.custom.create.path", base, &custom.create.path, None)?;
    body::within_limits(CREATE_BODY, body, CREATE_DEPTH)?;
    let longest = json!("x".repeat(LONGEST_VALUE));
    let sample = |kind| if kind == ParameterType::List { json!([longest]) } else { longest.clone() };
    let mut values: Values =
        custom.parameters.iter().map(|(name, p)| (name.clone(), sample(p.kind))).collect();
    values.extend(Supplied::new(custom, Timestamp::now()).variables);
    values.insert("name".into(), longest.clone());
    body::render(CREATE_BODY, body, &values)?;
    if !body::templates(body).into_iter().any(|source| template::sole_variable(source) == Some("name")) {
        return Err(format!(
            "{CREATE_BODY} does not send the name, which the operator needs to find the key again; set one field \
             to exactly \"{{{{ name }}}}\""
        ));
    }
    // A parameter that the body never uses is refused. The account's `allow` rules would seem to restrict keys by
    // that parameter, but the vendor would never receive the restriction.
    let used = body::variables(body);
    match custom.parameters.keys().find(|name| !used.contains(name.as_str())) {
        Some(name) => Err(format!(
            "spec.custom.parameters.{name} is never sent; use \"{{{{ {name} }}}}\" in {CREATE_BODY}, or remove it"
        )),
        None => Ok(()),
    }
}

fn list(custom: &CustomAccount, base: &Url) -> Checked {
    let list = &custom.list;
    let url = path::address("spec.custom.list.path", base, &list.path, None)?;
    let parameters = [
        list.page.as_ref().map(|page| &page.parameter),
        list.offset.as_ref().map(|offset| &offset.parameter),
        list.cursor.as_ref().map(|cursor| &cursor.parameter),
    ];
    if parameters.iter().flatten().count() + usize::from(list.next_url.is_some()) > 1 {
        return Err("spec.custom.list: set at most one of page, offset, cursor, nextUrl".into());
    }
    if !list.end_statuses.is_empty() && paging::field(list).is_none() {
        return Err(
            "spec.custom.list.endStatuses needs paging; add page, offset, cursor or nextUrl, or remove it"
                .into(),
        );
    }
    match parameters.into_iter().flatten().find(|name| url.query_pairs().any(|pair| pair.0 == **name)) {
        Some(name) => Err(format!(
            "spec.custom.list.path sets {name}, which the operator sets for each page; remove it from the path"
        )),
        None => Ok(()),
    }
}

fn revoke(custom: &CustomAccount, base: &Url) -> Checked {
    let path = &custom.revoke.path;
    let body = custom.revoke.body.as_ref().unwrap_or(&Value::Null);
    path::address("spec.custom.revoke.path", base, path, Some("id"))?;
    body::within_limits(REVOKE_BODY, body, REVOKE_DEPTH)?;
    let values = ["id", "name"].map(|name| (name.into(), json!("x".repeat(LONGEST_VALUE))));
    body::render(REVOKE_BODY, body, &values.into())?;
    if template::variables(path).contains(&"id") || body::variables(body).contains("id") {
        return Ok(());
    }
    Err("spec.custom.revoke does not say which key to revoke; use {{ id }} in its path or body".into())
}

fn pointers(custom: &CustomAccount) -> Checked {
    let made = &custom.create.reply;
    let list = &custom.list;
    let listed = &custom.list.reply;
    let shown = [
        ("create.reply.id", Some(&made.id)),
        ("list.reply.id", Some(&listed.id)),
        ("list.reply.name", Some(&listed.name)),
    ];
    let is_generated = supplied::makes_secret(custom);
    let has_secret = |pointer: &String| match is_generated {
        true => body::sends_at(&custom.create.body, pointer, KEY),
        false => *pointer == made.key,
    };
    if let Some((field, _)) = shown.iter().find(|(_, pointer)| pointer.is_some_and(has_secret)) {
        let location = if is_generated { "create.body has {{ key }}" } else { "create.reply.key points" };
        return Err(format!(
            "spec.custom.{field} points where {location}, and would show a key's secret value; point it to another \
             field"
        ));
    }
    let others = [
        ("create.reply.key", Some(&made.key)),
        ("create.reply.public", made.public.as_ref()),
        ("create.reply.expiresAt", made.expires_at.as_ref()),
        ("list.reply.items", listed.items.as_ref()),
        ("list.reply.createdAt", listed.created_at.as_ref()),
        ("list.reply.expiresAt", listed.expires_at.as_ref()),
        ("list.reply.revoked.pointer", listed.revoked.as_ref().map(|revoked| &revoked.pointer)),
        ("list.cursor.from", list.cursor.as_ref().map(|cursor| &cursor.from)),
        ("list.nextUrl", list.next_url.as_ref()),
    ];
    match shown.iter().chain(&others).find(|(_, pointer)| pointer.is_some_and(|p| !pointer::is_valid(p))) {
        Some((field, _)) => {
            Err(format!("spec.custom.{field} is not a JSON Pointer; write it as in /data/id"))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::{super::samples, *};

    fn checked(patch: Value) -> Checked {
        let custom = samples::account(patch);
        check(&custom, &custom.url.parse().unwrap(), SignedDuration::from_mins(3))
    }

    #[test]
    fn a_key_may_be_named_in_the_revocations_body_alone() {
        assert_eq!(checked(json!({"revoke": {"path": "/keys", "body": {"ids": ["{{ id }}"]}}})), Ok(()));
    }

    #[test]
    fn a_parameter_may_have_the_name_of_a_variable_that_its_account_does_not_ask_for() {
        let parameters = json!({"key": {"type": "string"}, "expires": {"type": "integer"}});
        let create = json!({"body": {"a": "k-{{ key }}", "b": "{{ expires }}"}});
        assert_eq!(checked(json!({"parameters": parameters, "create": create})), Ok(()));
    }

    #[test]
    fn each_mistake_names_its_field() {
        let body = |body: Value| json!({"create": {"body": body}});
        let generated = |body: Value| json!({"create": {"body": body, "reply": null}});
        let living = |lifetime: &str, body: Value| json!({"create": {"lifetime": lifetime, "body": body}});
        let cases = [
            (generated(json!({})), "create.reply.key is missing"),
            (
                generated(json!({"p": "{{ key }}", "q": "{{ key | upper }}"})),
                "create.body: key must stand alone",
            ),
            (body(json!({"p": "{{ key }}"})), "create.reply.key: the operator makes the secret"),
            (generated(json!({"id": "{{ key }}"})), "list.reply.id points where create.body has {{ key }}"),
            (body(json!({"until": "{{ expiresUnix }}"})), "create.lifetime is missing"),
            (living("59s", json!({})), "create.lifetime is too short; give at least 7m"),
            (
                living("47h", json!({"until": "{{ expiresDate }}"})),
                "create.lifetime is too short; give at least 2d6m",
            ),
            (
                json!({"parameters": {"expires": {"type": "string"}}, "create": {"lifetime": "1d"}}),
                "parameters.expires: create.lifetime gives",
            ),
            (json!({"list": {"endStatuses": [416]}}), "list.endStatuses needs paging"),
            (json!({"revoke": {"body": {"a": "{{ key }}"}}}), "revoke.body.a: key is not a variable"),
            (json!({"parameters": {"True": {"type": "string"}}}), "parameters.True: that word is reserved"),
            (json!({"parameters": {"scopes": {"default": []}}}), "parameters.scopes.default is empty"),
            (json!({"parameters": {"role": {"type": "string"}}}), "parameters.role is never sent"),
            (body(json!({"note": "k8s {{ name }}"})), "create.body does not send the name"),
            (body(json!({"x": "{{ id }}"})), "create.body.x: id is not a variable here; use name, scopes"),
            (body(json!({"x": "x".repeat(20_000)})), "create.body is larger than 16 KiB"),
            (json!({"create": {"path": "/{{ name }}"}}), "create.path may use no expression"),
            (json!({"create": {"reply": {"key": "token"}}}), "create.reply.key is not a JSON Pointer"),
            (json!({"list": {"reply": {"name": "/token"}}}), "list.reply.name points where create.reply.key"),
            (json!({"list": {"path": "/keys?p=1", "page": {"parameter": "p"}}}), "list.path sets p"),
            (json!({"list": {"nextUrl": "/next", "offset": {"parameter": "o"}}}), "list: set at most one"),
            (json!({"revoke": {"path": "/keys"}}), "revoke does not say which key"),
            (json!({"revoke": {"body": {"a": "{{ scopes }}"}}}), "revoke.body.a: scopes is not a variable"),
        ];
        for (patch, expected) in cases {
            let error = checked(patch).unwrap_err();
            assert!(error.starts_with(&format!("spec.custom.{expected}")), "{error}");
        }
    }
}
