//! The make targets that a release is made of.

use std::{fs, path::Path};

use serde_json::Value;
use support::{
    documents, items,
    process::{Output, Sandbox, output, tool},
    read, text,
};

use crate::{
    ARCHIVE, VERSION, assert_says,
    harness::{architecture, registry::Registry, run, word},
};

async fn make(args: &[&str], env: &[(&str, &Path)]) -> Output {
    run("make", &[&["-s"], args].concat(), env).await
}

fn digest_in(printed: &str) -> &str {
    printed.trim().rsplit_once('@').unwrap().1
}

fn json_at(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

e2e!(the_image_is_small_bare_and_the_same_each_time, async {
    let sandbox = Sandbox::create();
    assert!(fs::metadata(support::path(ARCHIVE)).unwrap().len() < 15_000_000);
    run("tar", &["-xf", ARCHIVE, "-C", word(&sandbox.dir)], &[]).await.ok();
    let manifest = json_at(&sandbox.dir.join("manifest.json"))[0].take();
    assert_eq!(manifest["RepoTags"][0], format!("apikey-operator:{VERSION}"));

    let config = json_at(&sandbox.dir.join(text(&manifest, "/Config")));
    let (variable, value) = support::operator::IMAGE_VARIABLE;
    assert_eq!(text(&config, "/config/Env/1"), format!("{variable}={value}"));
    assert_eq!(
        [text(&config, "/config/User"), text(&config, "/architecture")],
        ["65532:65532", architecture()]
    );
    let label =
        |name: &str| text(&config["config"]["Labels"][format!("org.opencontainers.image.{name}")], "");
    let commit = run("git", &["-c", "safe.directory=*", "rev-parse", "HEAD"], &[]).await.ok();
    assert_eq!(
        ["title", "version", "revision", "licenses", "description", "created"].map(label),
        [
            "apikey-operator",
            VERSION,
            commit.trim(),
            "Apache-2.0",
            env!("CARGO_PKG_DESCRIPTION"),
            text(&config, "/created")
        ]
    );

    let [layer] = items(&manifest, "/Layers") else { panic!("not one layer: {manifest}") };
    let layer = sandbox.dir.join(text(layer, ""));
    let listing = run("tar", &["-xvzf", word(&layer), "-C", word(&sandbox.dir)], &[]).await.ok();
    let files: Vec<_> = listing.lines().filter(|name| !name.ends_with('/')).collect();
    assert_eq!(
        files,
        ["etc/nsswitch.conf", "etc/ssl/certs/ca-certificates.crt", "usr/local/bin/apikey-operator"]
    );
    assert!(
        fs::read_to_string(sandbox.dir.join(files[1])).unwrap().matches("BEGIN CERTIFICATE").count() > 50
    );
    assert_says(&run(sandbox.dir.join(files[2]), &["--version"], &[]).await.ok(), &[VERSION]);

    // A path of this machine in the binary would give another machine another digest.
    let binary = fs::read(sandbox.dir.join(files[2])).unwrap();
    let binary = String::from_utf8_lossy(&binary);
    for path in [&format!("{}/", env!("CARGO_MANIFEST_DIR")), "/registry/src/"] {
        assert!(!binary.contains(path), "the binary holds {path}");
    }
    assert!(binary.contains(".dep-v0"), "the binary lacks the section in which scanners look for its crates");
    let before = fs::read(support::path(ARCHIVE)).unwrap();
    let first = make(&["image"], &[("TZ", Path::new("Pacific/Auckland"))]).await.ok();
    assert_eq!(digest_in(&first), digest_in(&make(&["image"], &[]).await.ok()));
    assert!(before == fs::read(support::path(ARCHIVE)).unwrap(), "the archive has changed");
});

e2e!(the_image_is_pushed_with_the_users_docker_credentials, async {
    let registry = Registry::start().await;
    let image = format!("IMAGE={}/team/operator", registry.host);
    let (stranger, user) =
        ([("DOCKER_CONFIG", &*registry.daemons.sandbox.dir)], [("DOCKER_CONFIG", &*registry.logged_in)]);
    assert_says(&make(&["push"], &user).await.failed(), &["IMAGE is not set"]);
    assert_says(&make(&["push", "IMAGE=Bad Name"], &user).await.failed(), &["write it as in"]);
    assert_says(
        &make(&["push", &image], &stranger).await.failed(),
        &[&format!("docker login {}", registry.host)],
    );

    let printed = make(&["push", &image], &user).await.ok();
    let (digest, _) = registry.manifest("team/operator", VERSION).await;
    assert_eq!(
        printed.lines().map(digest_in).collect::<Vec<_>>(),
        [&digest, &digest],
        "as built, and as pushed"
    );

    // Nothing here can compile for the other architecture, so a copy of the binary is marked as for it.
    let sandbox = &registry.daemons.sandbox;
    let (other, machine) = if architecture() == "amd64" { ("arm64", 183) } else { ("amd64", 62) };
    let mut binary = fs::read(crate::harness::debian("bin/busybox")).unwrap();
    binary[18] = machine;
    let [program, archive] = ["program", "other.tar"].map(|name| sandbox.fresh(name));
    fs::write(&program, binary).unwrap();
    let build = [
        "run",
        "-C",
        "deploy/image",
        ".",
        "build",
        "-version",
        VERSION,
        "-output",
        word(&archive),
        "-binary",
    ];
    assert_says(
        &run("go", &[&build[..], &["/bin/sh"]].concat(), &[]).await.failed(),
        &["linked dynamically"],
    );
    run("go", &[&build[..], &[word(&program)]].concat(), &[]).await.ok();
    make(&["push", &format!("{image}:both"), &format!("ARCHIVES={ARCHIVE} {}", word(&archive))], &user)
        .await
        .ok();
    let (_, index) = registry.manifest("team/operator", "both").await;
    let platforms: Vec<_> =
        items(&index, "/manifests").iter().map(|it| text(it, "/platform/architecture")).collect();
    assert_eq!((platforms, text(&index, "/manifests/0/digest")), (vec![architecture(), other], &*digest));
});

e2e!(the_pushed_chart_names_the_pushed_image, async {
    let registry = Registry::start().await;
    let (home, charts) = (&*registry.daemons.sandbox.dir, format!("oci://{}/charts", registry.host));
    let mut env = ["HELM_CONFIG_HOME", "HELM_CACHE_HOME", "HELM_DATA_HOME"].map(|name| (name, home)).to_vec();
    env.push(("DOCKER_CONFIG", &registry.logged_in));
    let (target, image) = (format!("CHARTS={charts}"), "registry.example.com/team/operator");
    assert_says(
        &make(&["push-chart", &target, &format!("IMAGE={image}:1")], &env).await.failed(),
        &["without a tag"],
    );
    let source = "SOURCE=https://git.example.com/operator";
    let pushed =
        make(&["push-chart", &target, &format!("IMAGE={image}"), source, "PLAIN_HTTP=1"], &env).await;
    // The release workflow signs the digest on this line.
    assert_says(&format!("{}{}", pushed.stderr.clone(), pushed.ok()), &["\nDigest: sha256:"]);

    let chart = format!("{charts}/apikey-operator");
    for values in ["image.tag=", "image=null"] {
        let values = format!("{values},metrics.prometheusRule.enabled=true");
        let args = ["template", "x", &chart, "--version", VERSION, "--plain-http", "--set", &values];
        let runbook =
            format!("runbook_url: https://git.example.com/operator/blob/v{VERSION}/docs/troubleshooting.md");
        assert_says(
            &run(tool("helm"), &args, &env).await.ok(),
            &[&format!("image: \"{image}:{VERSION}\""), &runbook],
        );
    }
});

e2e!(krew_installs_the_plugin_from_its_manifest, async {
    let sandbox = Sandbox::create();
    let (folder, source) = (sandbox.fresh("assets"), "SOURCE=https://git.example.com/apikey-operator");
    let assets = format!("ASSETS={}", word(&folder));
    assert_says(&make(&["checksums", &assets, source], &[]).await.failed(), &["run make plugin"]);
    make(&["plugin", &assets], &[]).await.ok();
    assert_says(&make(&["checksums", &assets, "SOURCE="], &[]).await.failed(), &["SOURCE is not set"]);
    make(&["checksums", &assets, source], &[]).await.ok();
    let name = format!("kubectl-apikey_linux_{}.tar.gz", architecture());
    let checked = run("env", &["-C", word(&folder), "sha256sum", "--check", "checksums.txt"], &[]).await.ok();
    assert_eq!(checked, format!("{name}: OK\n"));

    let (manifest, archive) = (folder.join("apikey.yaml"), folder.join(&name));
    let uri = format!("https://git.example.com/apikey-operator/releases/download/v{VERSION}/{name}");
    assert_eq!(documents(&fs::read_to_string(&manifest).unwrap())[0]["spec"]["platforms"][0]["uri"], uri);
    let mut krew = sandbox.command(tool("krew"));
    krew.args(["install", "--manifest", word(&manifest), "--archive", word(&archive)]);
    krew.env("KREW_NO_UPGRADE_CHECK", "1").env("TMPDIR", &sandbox.dir);
    output(krew, "").await.ok();
    assert_says(
        &run(sandbox.dir.join(".krew/bin/kubectl-apikey"), &["--version"], &[]).await.ok(),
        &[VERSION],
    );
});

e2e!(a_tag_must_be_the_version_of_the_crate_and_the_chart, async {
    make(&["check-tag", &format!("TAG=v{VERSION}")], &[]).await.ok();
    assert_says(&make(&["check-tag", "TAG=v0.0.0"], &[]).await.failed(), &["v0.0.0", VERSION]);
    let chart = documents(&read("charts/apikey-operator/Chart.yaml")).remove(0);
    assert_eq!([&chart["version"], &chart["appVersion"]], [VERSION; 2]);
});
