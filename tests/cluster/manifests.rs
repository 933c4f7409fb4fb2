//! `kubectl apikey check` takes the files that kubectl takes, and names the cause of the usual mistakes.

use serde_json::json;
use support::{cluster::manifest, merged, world::World};

use crate::{assert_says, check::run};

/// Gives all that the check said.
async fn both(w: &World, content: impl AsRef<[u8]>, flags: &[&str], is_taken: bool) -> String {
    let file = w.plane.sandbox.fresh("key.yaml");
    std::fs::write(&file, &content).unwrap();
    let (args, shown) =
        ([&["-f", file.to_str().unwrap()], flags].concat(), String::from_utf8_lossy(content.as_ref()));
    let applied = w.plane.kubectl(&[&["apply", "--dry-run=server"], &args[..]].concat()).await;
    assert_eq!(applied.code == 0, is_taken, "kubectl on {shown}: {applied:?}");
    // It gets as far as its question, or does not.
    let checked = run(w, &args, "n").await;
    assert_eq!(checked.stderr.contains("[y/N]"), is_taken, "the check on {shown}: {checked:?}");
    checked.stdout + &checked.stderr
}

fn yaml(w: &World) -> String {
    let ns = &w.ns;
    format!(
        "apiVersion: apikey-operator.dev/v1alpha1\nkind: AnghamiApiKey\nmetadata:\n  name: app\n  namespace: {ns}\n\
         spec:\n  account: {ns}\n  scopes: [read]\n"
    )
}

scenario!(what_kubectl_reads_is_read, Open, Anghami, Plain, async |w| {
    let (key, json) = (yaml(w), w.manifest("app", json!({})));
    let other = manifest("ConfigMap", &w.ns, "other", json!({}));
    let list = |items| json!({"apiVersion": "v1", "kind": "List", "items": items});
    let forms = [
        format!("{other}{json}"),
        format!("\u{feff}{other:#}\r\n{json:#}\r\n").replace("  ", "\t"),
        format!("{other}\n---\n{json}\n"),
        format!("{other}\n---\n{key}"),
        format!("\u{feff}---\n{other}\n--- # the key\n\u{feff}{key}---"),
        format!("---\n# Source: empty.yaml\n---  \r\n{key}...\n"),
        list(json!([other, json])).to_string(),
        key.replace('\n', "\r"),
        key.trim_end().replace(": ", ":\t"),
        format!("{key}  suspend: no\n  expiresAt: 2999-01-01T00:00:00Z\n  secret:\n"),
        format!("{key}  secret:\n    labels: &marks {{1: a}}\n    annotations: {{<<: *marks, b: c}}\n"),
        format!("{key}  secret: {{name: a,\nkey: b}}\n"),
    ];
    for form in forms {
        both(w, form, &[], true).await;
    }
    both(w, [b"# caf\xE9\n", key.as_bytes()].concat(), &[], true).await;
    both(
        w,
        format!("\u{feff}{key}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        &[],
        true,
    )
    .await;
    let doubled =
        both(w, format!("---\n{}", key.replace("spec:\n", "spec:\n  account: nope\n")), &[], true).await;
    assert_says(&doubled, &["a field twice near line 9"]);

    w.create_key("app", json!({})).await;
    let exported =
        w.plane.kubectl(&["get", w.kind, "-n", &w.ns, "-o", "yaml", "--show-managed-fields"]).await.ok();
    both(w, exported, &[], true).await;
});

scenario!(what_kubectl_refuses_is_refused_by_its_cause, Open, Anghami, Plain, async |w| {
    let key = yaml(w);
    let cases = [
        (format!("{key}rotation: {{every: 30d}}\n"), "unknown field \"rotation\""),
        (key.replace("  name:", "  lables: {a: b}\n  name:"), "metadata.lables"),
        (key.replace("  name:", "  labels: {a: b c}\n  name:"), "metadata.labels"),
        (key.replace("v1alpha1", "v1"), "apiVersion: write apikey-operator.dev/v1alpha1"),
        (key.replace("apikey-operator.dev/v1alpha1", "v1"), "apiVersion: write"),
        (key.replace("name: app", "name: App"), "metadata.name"),
        (format!("{key}  secret: {{name: 010}}\n"), "spec.secret.name"),
        (
            format!("{key}  secret:\n    template:\n      a: {{{{ key }}}}\n"),
            "put any {{ expression }} in quotes",
        ),
        (key.replace("  scopes", "\tscopes"), "near line 7; indent with spaces"),
        (format!("[{}]", w.manifest("app", json!({}))), "no key object"),
    ];
    for (text, cause) in cases {
        assert_says(&both(w, text, &[], false).await, &[cause]);
    }
    assert_says(&both(w, &key, &["-n", &w.other], false).await, &["leave out -n"]);
    // Who may not create the object gets no verdict from the API server.
    for (extra, field) in
        [("rotation: {}\n", "\"rotation\""), ("  rotation: {evry: 1d}\n", "spec.rotation.evry")]
    {
        assert_says(&both(w, format!("{key}{extra}"), &["--as", "nobody"], false).await, &[field]);
    }

    w.create_key("app", json!({})).await;
    let changed = merged(w.manifest("app", json!({})), json!({"spec": {"secret": {"type": "other"}}}));
    assert_says(&both(w, changed.to_string(), &[], false).await, &["spec.secret.type"]);
});
