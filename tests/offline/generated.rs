//! Files that are made from the code. `make generate` rewrites them.

use std::fmt::Write;

use apikey_operator::testing::{API_VERSION, GROUP, KINDS, VERSION, crd, crds};
use serde_json::{Value, json};
use support::{assert_generated, items, read, text};

const HEADER: &str = "# Made by `make generate`. Do not edit.\n";

#[test]
fn the_crds_follow_from_the_types() {
    let mut kustomization =
        format!("{HEADER}# It has no extension, so that `kubectl apply -f crds/` skips it.\nresources:\n");
    for manifest in crds() {
        let (file, yaml) = (format!("{}.yaml", text(&manifest, "/spec/names/plural")), crd::yaml(&manifest));
        for folder in ["crds", "charts/apikey-operator/files/crds"] {
            assert_generated(&format!("{folder}/{file}"), &format!("{HEADER}{yaml}"));
        }
        writeln!(kustomization, "  - {file}").unwrap();
    }
    assert_generated("crds/Kustomization", &kustomization);
}

/// A part of a CRD's schema as plain JSON Schema, which refuses an unknown field as `kubectl apply` does.
fn json_schema(open_api: &Value) -> Value {
    let mut schema = open_api.clone();
    schema.as_object_mut().unwrap().retain(|word, _| !word.starts_with("x-kubernetes-"));
    for word in ["items", "additionalProperties"].into_iter().filter(|word| open_api[word].is_object()) {
        schema[word] = json_schema(&open_api[word]);
    }
    for (name, field) in open_api["properties"].as_object().into_iter().flatten() {
        let mut field = json_schema(field);
        // The API server takes a field that is left blank for one that is left out.
        if !items(open_api, "/required").contains(&json!(name)) && field["type"].is_string() {
            field["type"] = json!([field["type"], "null"]);
            field
                .get_mut("enum")
                .and_then(Value::as_array_mut)
                .into_iter()
                .for_each(|all| all.push(Value::Null));
        }
        schema["properties"][name] = field;
        schema["additionalProperties"] = false.into();
    }
    schema
}

#[test]
fn the_json_schemas_follow_from_the_crds() {
    for crd in crds() {
        let kind = text(&crd, "/spec/names/kind");
        let mut schema = json_schema(&crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]);
        schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
        schema["$comment"] = HEADER.trim_matches(['#', ' ', '\n']).into();
        schema["properties"]["apiVersion"] = json!({"const": API_VERSION});
        schema["properties"]["kind"] = json!({"const": kind});
        schema["properties"]["metadata"] = json!({"type": "object"});
        schema["required"] = json!(["apiVersion", "kind", "metadata", "spec"]);
        let file = format!("deploy/schemas/{GROUP}/{}_{VERSION}.json", kind.to_lowercase());
        assert_generated(&file, &format!("{schema:#}\n"));
    }
}

#[test]
fn the_charts_readme_gives_the_defaults_of_its_values() {
    let values = support::documents(&read("charts/apikey-operator/values.yaml")).remove(0);
    let readme = read("charts/apikey-operator/README.md");
    let rows: Vec<Vec<_>> =
        readme.lines().filter(|line| line.starts_with("| `")).map(|row| row.split('`').collect()).collect();
    assert!(rows.len() > 10);
    for row in rows {
        let stated = support::documents(&format!("default: {}", row[3])).remove(0);
        assert_eq!(
            values.pointer(&format!("/{}", row[1].replace('.', "/"))),
            stated.get("default"),
            "{}",
            row[1]
        );
    }
}

#[test]
fn argo_cds_config_has_the_lua_for_every_kind() {
    let indented = |file: &str, by: usize| -> String {
        let lua = read(&format!("deploy/argocd/{file}.lua"));
        lua.lines().map(|line| format!("{:by$}{line}", "").trim_end().to_owned() + "\n").collect()
    };
    let mut config =
        format!("{HEADER}# kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm.yaml\ndata:\n");
    write!(
        config,
        "  resource.customizations.health.{GROUP}_ApiKeyAccount: &health |\n{}",
        indented("health", 4)
    )
    .unwrap();
    for (index, kind) in KINDS.iter().map(|kind| kind.name).enumerate() {
        let actions = format!(
            "&actions |\n    discovery.lua: |\n      return {{ rotate = {{ displayName = \"Rotate\" }} }}\n    \
             definitions:\n      - name: rotate\n        action.lua: |\n{}",
            indented("rotate", 10)
        );
        writeln!(config, "  resource.customizations.health.{GROUP}_{kind}: *health").unwrap();
        let actions = if index == 0 { &actions } else { "*actions\n" };
        write!(config, "  resource.customizations.actions.{GROUP}_{kind}: {actions}").unwrap();
    }
    assert_generated("deploy/argocd/argocd-cm.yaml", &config);
}

#[test]
fn the_charts_copy_of_its_defaults_follows_from_its_values() {
    let values = read("charts/apikey-operator/values.yaml");
    let lines = values.lines().filter(|line| !line.is_empty() && !line.trim_start().starts_with('#'));
    let copy: String = lines.map(|line| format!("{line}\n")).collect();
    let header = "# Made from values.yaml by `make generate`. Do not edit.";
    assert_generated("charts/apikey-operator/files/defaults.yaml", &format!("{header}\n{copy}"));
}

/// A table row for each field under `schema`.
fn rows(path: &str, schema: &Value) -> Vec<String> {
    let mut all = Vec::new();
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let (path, description) = (format!("{path}.{name}"), text(field, "/description"));
        assert!(!description.is_empty(), "{path} has no description for kubectl explain");
        let mut kind = vec![match text(field, "/type") {
            "array" => format!("list of {}", text(field, "/items/type")),
            "object" if field["additionalProperties"].is_object() => "map".into(),
            "" => "any".into(),
            other => other.into(),
        }];
        kind.extend(items(schema, "/required").contains(&name.as_str().into()).then(|| "required".into()));
        kind.extend(
            ["maxLength", "maxItems", "maxProperties"]
                .iter()
                .filter_map(|limit| Some(format!("≤ {}", field.get(limit)?))),
        );
        let choices: Vec<_> =
            items(field, "/enum").iter().map(|choice| format!("`{}`", choice.as_str().unwrap())).collect();
        kind.extend((!choices.is_empty()).then(|| choices.join(" ")));
        let description = description.replace('\n', " ").replace('*', "\\*").replace('|', "\\|");
        all.push(format!("| `{path}` | {} | {description} |\n", kind.join(", ")));
        if name != "namespaceSelector" && name != "abandoned" {
            all.extend(rows(&format!("{path}.NAME"), &field["additionalProperties"]));
            all.extend(rows(&path, field));
            all.extend(rows(&format!("{path}[]"), &field["items"]));
        }
    }
    all
}

#[test]
fn the_field_reference_follows_from_the_crds() {
    let all = crds();
    let fields = |crd: &Value, part: &str| {
        rows(part, &crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"][part])
    };
    let table = |title: &str, rows: Vec<String>| {
        format!("\n## {title}\n\n| Field | Type and size | Meaning |\n|---|---|---|\n{}", rows.concat())
    };
    let (account, keys) = all.split_first().unwrap();
    // A kind may word a shared field in its own way, and then has a row of its own for it.
    let field = |row: &String| row.split('`').nth(1).map(String::from);
    let mut shared = fields(&keys[0], "spec");
    shared.retain(|row| {
        let has = |crd: &Value| fields(crd, "spec").iter().any(|other| field(other) == field(row));
        !row.starts_with("| `spec.name`") && keys.iter().all(has)
    });

    let mut page = "# Field reference\n\nEvery field of every kind, with its limit. `kubectl explain warpstreamapikey.spec.rotation` gives the same text.\nThe page is made from the CRDs by `make generate`.\n".to_owned();
    page += &table("ApiKeyAccount", [fields(account, "spec"), fields(account, "status")].concat());
    for crd in keys {
        page += &table(
            text(crd, "/spec/names/kind"),
            fields(crd, "spec").into_iter().filter(|row| !shared.contains(row)).collect(),
        );
    }
    page += &table("Spec of every key kind", shared);
    page += &table("Status of every key kind", fields(&keys[0], "status"));
    assert_generated("docs/reference.md", &page);
}
