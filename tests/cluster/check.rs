//! `kubectl apikey check`

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Fault, Gate, Op},
    eventually, items,
    process::{Output, Process},
    until,
    world::World,
};

use crate::{assert_says, plugin::plugin};

pub async fn run(w: &World, args: &[&str], input: &str) -> Output {
    let output = plugin(&w.plane, &[&["check"], args].concat(), input).await;
    let shown = format!("{}{}", output.stdout, output.stderr);
    assert!(!w.vendor.ledger().secrets.iter().any(|secret| shown.contains(secret)), "a secret is in sight");
    output
}

async fn check(w: &World, spec: Value) -> Output {
    run(w, &["-f", "-", "--yes"], &w.manifest("app", spec).to_string()).await
}

#[track_caller]
fn assert_failed(output: &Output, step: &str, words: &[&str]) {
    assert_eq!(output.code, 1, "{output:?}");
    let line = output.stdout.lines().find(|line| line.starts_with(&format!("FAILED  {step}")));
    assert_says(line.unwrap_or_else(|| panic!("{step} did not fail: {output:?}")), words);
}

fn newest_name(w: &World) -> String {
    w.vendor.ledger().keys.last().unwrap().name.clone()
}

async fn passes(w: &mut World) {
    // An object of the same name keeps its key, whether or not the vendor's names are unique.
    let kept = w.create_key("app", json!({"name": "app"})).await;
    w.kill();
    let cluster = async || {
        let kinds = [(w.kind, &w.ns), ("Secret", &w.ns), ("Secret", &w.operator_ns)];
        futures::future::join_all(kinds.map(|(kind, namespace)| w.cluster.list(kind, namespace))).await
    };
    let before = cluster().await;
    let lines = check(w, json!({"name": "app"})).await.ok();
    let steps: Vec<_> = lines.lines().filter_map(|line| line.split_whitespace().nth(1)).collect();
    let steps: Vec<_> = steps.into_iter().filter(|step| *step != "acls").collect();
    assert_eq!(steps, ["manifest", "account", "list", "create", "find", "revoke", "confirm"], "{lines}");
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![kept], 2));
    assert_eq!(cluster().await, before);
}
scenario!(warpstream_passes, Open, WarpStream, Plain, passes);
scenario!(nomic_passes, Open, Nomic, Odd, passes);
scenario!(cisco_passes, Open, Cisco, Odd, passes);
scenario!(anghami_passes, Open, Anghami, Plain, passes);
scenario!(a_description_passes, Open, Custom, Plain, passes);
scenario!(a_paged_description_passes, Open, Custom, Odd, passes);

scenario!(a_credentials_acls_are_written_and_removed, Open, WarpStreamCredential, Odd, async |w| {
    assert_says(&check(w, json!({})).await.ok(), &["written and listed: 2", "removed, and no longer listed"]);
    assert_eq!(w.vendor.calls(Op::AddAcl), 2);

    w.vendor.fail(Op::AddAcl, Fault::DropReply);
    assert_failed(&check(w, json!({})).await, "acls", &["spec.acls"]);
    assert_eq!(w.vendor.live(), [""; 0]);
    assert_eq!(w.vendor.ledger().stray_acls(), 0);

    w.vendor.ledger().gone_clusters.push(CLUSTER.into());
    assert_failed(&check(w, json!({})).await, "list", &["spec.virtualClusterId"]);
});

scenario!(it_asks_first_and_reads_a_file_as_people_save_it, Open, Custom, Plain, async |w| {
    let mut key = w.manifest("app", json!({}));
    key["metadata"] = json!({"name": "app"});
    let yaml =
        [w.account_manifest(&w.ns, json!({})), key].map(|m| apikey_operator::testing::crd::yaml(&m)).concat();
    let file = w.plane.sandbox.file("key.yaml", &format!("\u{feff}{}", yaml.replace('\n', "\r\n")));
    let args = ["-n", &w.ns, "-f", file.to_str().unwrap()];
    for answer in ["", "n\n"] {
        let declined = run(w, &args, answer).await;
        assert_says(&declined.stderr, &["[y/N]", "--yes"]);
        assert_eq!((declined.code, w.vendor.calls(Op::Create)), (2, 0));
    }
    assert_says(&run(w, &args, "y\n").await.ok(), &["as it is in the cluster", "no longer listed"]);
    let data = run(w, &[&args[..], &["--yes", "-o", "json"]].concat(), "").await.ok();
    assert_eq!(items(&serde_json::from_str(&data).unwrap(), "/items").len(), 7);

    for (file, words) in [("/nonexistent", "cannot read /nonexistent"), ("-", "has no key object")] {
        let output = run(w, &["-f", file], "").await;
        assert_says(&output.stderr, &[words]);
        assert_eq!((output.code, output.stderr.lines().count()), (2, 1));
    }
});

scenario!(what_would_stall_the_object_fails_before_any_key, Open, Custom, Plain, async |w| {
    let cases: [(Value, &str, &[&str]); 5] = [
        (json!({"parametres": {}}), "manifest", &["spec.parametres"]),
        (json!({"rotation": {"every": "soon"}}), "manifest", &["spec.rotation.every"]),
        (json!({"account": "nope"}), "account", &["there is no ApiKeyAccount nope"]),
        (json!({"parameters": {"scopes": []}}), "account", &["spec.parameters.scopes is empty"]),
        (json!({"parameters": {"scopes": ["tokens"]}}), "account", &["spell out tokens"]),
    ];
    for (spec, step, words) in cases {
        assert_failed(&check(w, spec).await, step, words);
    }
    let other =
        manifest("AnghamiApiKey", &w.ns, "app", json!({"spec": {"account": w.ns, "scopes": ["read"]}}));
    assert_failed(&run(w, &["-f", "-", "-y"], &other.to_string()).await, "account", &["spec.anghami"]);

    w.edit_account(json!({"spec": {"custom": {"list": {"reply": {"items": "/data"}}}}})).await;
    assert_failed(&check(w, json!({})).await, "list", &["spec.custom.list.reply.items", "tokens"]);
    w.vendor.ledger().new_credential();
    assert_failed(&check(w, json!({})).await, "list", &["HTTP 403", "entry secret of Secret admin"]);
    assert_eq!(w.vendor.calls(Op::Create), 0);
});

scenario!(what_fails_the_check_is_what_the_operator_stalls_on, Open, WarpStream, Plain, async |w| {
    let theirs = json!({"stringData": {"token": "hello"}});
    w.cluster.create(&manifest("Secret", &w.ns, "theirs", theirs)).await;
    let docker =
        json!({"type": "kubernetes.io/dockerconfigjson", "template": {".dockerconfigjson": "{{ key }}"}});
    let cases = [
        (json!({"secret": {"template": {"a": "{{ nope }}"}}}), "InvalidTemplate"),
        (json!({"secret": {"template": {"apikey": "{{ key }}"}}}), "InvalidTemplate"),
        (json!({"secret": {"type": "kubernetes.io/tls"}}), "InvalidSpec"),
        (json!({"expiresAt": "2001-01-01T00:00:00Z"}), "Expired"),
        (json!({"rotation": {"every": "30d", "window": {"timeZone": "Mars/Olympus"}}}), "InvalidSpec"),
        (json!({"secret": {"name": "theirs"}}), "SecretConflict"),
        (json!({"secret": docker}), "SecretWriteRefused"),
    ];
    let mut failures = Vec::new();
    for (spec, reason) in &cases {
        failures.push(check(w, spec.clone()).await);
        assert_failed(
            &check(w, support::merged(spec.clone(), json!({"suspend": true}))).await,
            "operator",
            &[reason],
        );
    }
    assert_eq!(w.vendor.calls(Op::Create), 0);
    for (index, ((spec, reason), failure)) in cases.into_iter().zip(failures).enumerate() {
        w.apply(&format!("app{index}"), spec).await;
        let message = w.is(&format!("app{index}"), reason).await;
        assert_failed(
            &failure,
            "operator",
            &[reason, if reason == "SecretWriteRefused" { "is invalid" } else { &message }],
        );
    }

    // A Secret that is to be adopted may bring the entries of its type.
    let login = json!({"type": "kubernetes.io/basic-auth", "stringData": {"username": "jo"}});
    w.cluster.create(&manifest("Secret", &w.ns, "app", login)).await;
    check(w, json!({"adopt": true, "secret": {"type": "kubernetes.io/basic-auth"}})).await.ok();
});

scenario!(a_failed_create_leaves_no_key, Open, Custom, Plain, async |w| {
    let refused = check(w, json!({"parameters": {"scopes": ["no:such"]}})).await;
    assert_failed(&refused, "create", &["is not a scope", "spec.parameters"]);

    w.vendor.fail(Op::Create, Fault::DropReply);
    assert_failed(&check(w, json!({})).await, "create", &["spec.custom.create"]);
    w.edit_account(json!({"spec": {"custom": {"create": {"reply": {"key": "/secret"}}}}})).await;
    let misread = check(w, json!({})).await;
    assert_failed(&misread, "create", &["spec.custom.create.reply.key", "note, owner, token"]);
    assert_says(&misread.stdout, &["no longer listed"]);
    assert_eq!((w.vendor.live().len(), w.vendor.calls(Op::Revoke)), (0, 2));
});

scenario!(a_key_that_pushes_another_off_the_only_page_shows_wrong_paging, Open, Custom, Odd, async |w| {
    w.edit_account(json!({"spec": {"custom": {"list": {"nextUrl": null}}}})).await;
    assert_failed(&check(w, json!({})).await, "paging", &["looks wrong", "spec.custom.list"]);
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(a_key_that_cannot_be_revoked_is_named, Open, Custom, Odd, async |w| {
    w.vendor.fail(Op::Revoke, Fault::Reply(503, "{}".into()));
    check(w, json!({})).await.ok();

    w.vendor.fail(Op::Revoke, Fault::Reply(403, r#"{"message": "read only"}"#.into()));
    let refused = check(w, json!({})).await;
    assert_failed(&refused, "revoke", &["read only", "spec.custom.revoke"]);
    assert_failed(&refused, "clean up", &[&newest_name(w), "revoke it at the vendor"]);

    w.edit_account(json!({"spec": {"custom": {"revoke": {"path": "/tokens/{{ id }}"}}}})).await;
    let ignored = check(w, json!({})).await;
    assert_failed(&ignored, "confirm", &["still listed", "spec.custom.revoke"]);
    assert_failed(&ignored, "clean up", &[&newest_name(w)]);
    assert_eq!(w.vendor.live().len(), 2);
});

scenario!(a_renewed_refresh_token_is_stored, Open, Anghami, Plain, async |w| {
    w.kill();
    w.vendor.ledger().tokens.clear();
    // Who cannot store the next token must not spend this one.
    w.cluster.create(&manifest("ServiceAccount", &w.operator_ns, "reader", json!({}))).await;
    let rule = json!({"apiGroups": ["", "apikey-operator.dev"], "resources": ["secrets", "apikeyaccounts"], "verbs": ["get"]});
    let binding = json!({
        "subjects": [{"kind": "ServiceAccount", "namespace": w.operator_ns, "name": "reader"}],
        "roleRef": {"kind": "ClusterRole", "name": format!("{}-reader", w.ns)},
    });
    w.cluster
        .create(&manifest("ClusterRole", "", &format!("{}-reader", w.ns), json!({"rules": [rule]})))
        .await;
    w.cluster.create(&manifest("ClusterRoleBinding", "", &format!("{}-reader", w.ns), binding)).await;
    let (user, get) = (
        format!("system:serviceaccount:{}:reader", w.operator_ns),
        json!({"resource": "secrets", "verb": "get"}),
    );
    until("the role is in force", async || w.cluster.allows(&user, &get).await).await;
    let reader = w.plane.kubeconfig_for(&w.cluster.token(&w.operator_ns, "reader").await, w.plane.port);
    let (args, renewals) =
        (["-f", "-", "-y", "--kubeconfig", reader.to_str().unwrap()], w.vendor.calls(Op::Token));
    let read_only = run(w, &args, &w.manifest("app", json!({})).to_string()).await;
    assert_failed(&read_only, "list", &["no valid access token"]);
    assert_says(&read_only.stdout, &["not validated"]);
    assert_eq!(w.vendor.calls(Op::Token), renewals);

    check(w, json!({})).await.ok();
    let stored = entry(&w.cluster.get("Secret", &w.operator_ns, "admin").await.unwrap(), "secret");
    assert_eq!(w.vendor.credentials()["secret"], stored);
    assert_eq!(w.vendor.calls(Op::Token), renewals + 1);
    w.start().await;
    w.create_key("app", json!({})).await;
});

/// Starts a check, and interrupts it while the vendor holds back the reply to its create.
async fn interrupted(w: &World) -> (Process, Gate) {
    let gate = w.vendor.hang(Op::Create, true);
    let file = w.plane.sandbox.file("key.json", &w.manifest("app", json!({})).to_string());
    let args = ["check", "--yes", "-f", file.to_str().unwrap()];
    let mut command = w.plane.command(env!("CARGO_BIN_EXE_kubectl-apikey"), &args);
    let process = w.plane.sandbox.spawn(&mut command, &w.plane.sandbox.fresh("check.log"));
    gate.reached().await;
    process.interrupt();
    until("it has noticed", async || process.log().contains("cleaning up")).await;
    (process, gate)
}

scenario!(ctrl_c_cleans_up_and_a_second_names_the_key, Open, Custom, Plain, async |w| {
    let (mut process, gate) = interrupted(w).await;
    assert_eq!(w.vendor.live().len(), 1);
    gate.open();
    assert_eq!(eventually("it ends", async || process.exited()).await.code(), Some(1));
    assert_says(&process.log(), &["no longer listed", "interrupted"]);
    assert_eq!(w.vendor.live(), [""; 0]);

    let (mut process, _gate) = interrupted(w).await;
    process.interrupt();
    assert_eq!(eventually("it ends", async || process.exited()).await.code(), Some(1));
    assert_says(&process.log(), &[&format!("key {} may still be valid", newest_name(w))]);
});

scenario!(ctrl_c_cleans_up_when_it_has_ended_the_reader_of_the_output_too, Open, Custom, Plain, async |w| {
    let gate = w.vendor.hang(Op::Create, true);
    let file = w.plane.sandbox.file("key.json", &w.manifest("app", json!({})).to_string());
    let args = ["check", "--yes", "-f", file.to_str().unwrap()];
    let mut command = w.plane.command(env!("CARGO_BIN_EXE_kubectl-apikey"), &args);
    let (reader, writer) = std::io::pipe().unwrap();
    let mut check = command.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
    gate.reached().await;
    drop(reader);
    let signal = format!("kill -INT {}", check.id());
    support::process::output(w.plane.command("bash", &[]), &signal).await.ok();
    gate.open();
    eventually("it ends", async || check.try_wait().unwrap()).await;
    assert_eq!((check.wait().unwrap().code(), w.vendor.live()), (Some(1), Vec::new()));
});

scenario!(a_key_that_is_neither_listed_nor_found_to_revoke_is_named, Open, Custom, Plain, async |w| {
    w.vendor.ledger().most_listed = 3;
    w.vendor.ledger().faults = vec![(Op::Revoke, Fault::Reply(404, "{}".into())); 9];
    let outcome = check(w, json!({})).await;
    assert_says(&outcome.stdout, &[&format!("key {} (id 4) may still be valid", newest_name(w))]);
    assert_eq!(outcome.code, 1);
});
