//! Kubeconfigs, proxies and certificates. Real kubectl says which ones must work.

use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use rcgen::{BasicConstraints, Certificate, CertificateParams, DnType, IsCa, Issuer, KeyPair, date_time_ymd};
use serde_json::{Value, json};
use support::{
    merged, net,
    process::{Output, Process, output, tool},
    text, until,
    world::World,
};

use crate::assert_says;

const PLUGIN: &str = env!("CARGO_BIN_EXE_kubectl-apikey");

type Variables<'a> = &'a [(&'a str, &'a str)];

/// The administrator's kubeconfig for the scenario's namespace, with its cluster and user patched.
fn config(w: &World, cluster: Value, user: Value) -> Value {
    let mut config: Value = serde_json::from_slice(&std::fs::read(&w.plane.kubeconfig).unwrap()).unwrap();
    for (pointer, patch) in [("/clusters/0/cluster", cluster), ("/users/0/user", user)] {
        let part = config.pointer_mut(pointer).unwrap();
        *part = merged(part.take(), patch);
    }
    config["contexts"][0]["context"]["namespace"] = json!(w.ns);
    config
}

fn token(w: &World) -> String {
    text(&config(w, json!({}), json!({})), "/users/0/user/token").into()
}

/// Writes a kubeconfig into a folder of its own.
fn write(w: &World, content: impl AsRef<[u8]>) -> PathBuf {
    let folder = w.plane.sandbox.fresh("kube");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("config"), content).unwrap();
    folder.join("config")
}

fn file(w: &World, cluster: Value, user: Value) -> [PathBuf; 1] {
    [write(w, config(w, cluster, user).to_string())]
}

async fn run(
    w: &World,
    program: &Path,
    args: &[&str],
    files: &[PathBuf],
    variables: Variables<'_>,
) -> Output {
    let mut command = w.plane.command(program, args);
    command.env("KUBECONFIG", std::env::join_paths(files).unwrap()).envs(variables.iter().copied());
    output(command, "").await
}

/// Runs kubectl and then the plugin, and gives how many tunnels each opened.
async fn both(
    w: &World,
    files: &[PathBuf],
    variables: Variables<'_>,
    tunnels: &AtomicUsize,
) -> [(Output, usize); 2] {
    let kubectl = run(w, &tool("kubectl"), &["get", "pods"], files, variables).await;
    let kubectl = (kubectl, tunnels.swap(0, Ordering::Relaxed));
    let plugin = run(w, PLUGIN.as_ref(), &["status"], files, variables).await;
    [kubectl, (plugin, tunnels.swap(0, Ordering::Relaxed))]
}

async fn routed(
    w: &World,
    case: &str,
    files: &[PathBuf],
    variables: Variables<'_>,
    tunnels: &AtomicUsize,
    proxied: bool,
) {
    for (program, (output, opened)) in
        ["kubectl", "the plugin"].iter().zip(both(w, files, variables, tunnels).await)
    {
        let arrived = output.code == 0
            && output.stderr.split_whitespace().any(|word| word.trim_matches(['.', ';']) == w.ns);
        assert!(arrived, "{case}: {program}: {output:?}");
        assert_eq!(opened > 0, proxied, "{case}: whether {program} went through the proxy");
    }
}

async fn works(w: &World, case: &str, files: &[PathBuf]) {
    routed(w, case, files, &[], &AtomicUsize::new(0), false).await;
}

async fn fails(w: &World, files: &[PathBuf], words: &[&str]) {
    let [(kubectl, _), (plugin, _)] = both(w, files, &[], &AtomicUsize::new(0)).await;
    assert_ne!(kubectl.code, 0, "kubectl takes the case of {words:?}");
    assert_eq!((plugin.code, plugin.stderr.lines().count()), (2, 1), "{words:?}: {plugin:?}");
    assert_says(&plugin.stderr, words);
    assert!(!plugin.stderr.contains(&token(w)) && !plugin.stderr.contains("hush"), "{plugin:?}");
}

/// `kubectl proxy`: the API server over plain http, as the administrator for whoever sends no token.
async fn plain_server(w: &World, prefix: &str) -> (u16, Process) {
    let port = net::free_port();
    let args = ["proxy", "--address=127.0.0.1", &format!("--port={port}"), &format!("--api-prefix={prefix}")];
    let sandbox = &w.plane.sandbox;
    let process = sandbox.spawn(&mut w.plane.command(tool("kubectl"), &args), &sandbox.fresh("proxy.log"));
    until("kubectl proxy serves", async || process.log().contains("Starting to serve")).await;
    (port, process)
}

scenario!(kubeconfigs_are_read_and_merged_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let good = config(w, json!({}), json!({}));
    let (json, yaml) = (good.to_string(), serde_saphyr::to_string(&good).unwrap());
    let utf16: Vec<u8> = format!("\u{feff}{yaml}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let whole: [(&str, Vec<u8>); 4] = [
        ("a byte-order mark and CRLF", format!("\u{feff}{}", yaml.replace('\n', "\r\n")).into()),
        ("UTF-16", utf16),
        ("JSON with tabs", serde_json::to_string_pretty(&good).unwrap().replace("  ", "\t").into()),
        ("unknown fields", format!("{yaml}\nnote: [1]\npreferences:\n").into()),
    ];
    for (case, content) in whole {
        works(w, case, &[write(w, content)]).await;
    }
    let before = [
        "current-context: \"\"",
        "",
        "# nothing yet\n",
        "{}",
        "apiVersion: v1\nkind: Config\nclusters: null\nusers: null\ncontexts: null\ncurrent-context: \"\"\n",
    ];
    for content in before {
        works(w, content, &[write(w, content), write(w, &json)]).await;
    }
    let wrong = config(w, json!({}), json!({"token": "hush"})).to_string();
    let list = [PathBuf::new(), w.plane.sandbox.fresh("absent"), write(w, &json), write(w, &wrong)];
    works(w, "blank and absent files, and the first wins", &list).await;
    fails(w, &[write(w, &wrong), write(w, &json)], &["Unauthorized"]).await;
    fails(w, &[write(w, "current-context: gone"), write(w, &json)], &["no context \"gone\""]).await;
    fails(w, &[write(w, "token: [hush"), write(w, &json)], &["cannot read a kubeconfig"]).await;

    let authority = std::fs::read(text(&good, "/clusters/0/cluster/certificate-authority")).unwrap();
    let relative =
        config(w, json!({"certificate-authority": "ca.crt"}), json!({"token": null, "tokenFile": "./token"}));
    let parts = ["current-context", "contexts", "clusters", "users"];
    let parts = parts.map(|part| write(w, json!({part: relative[part]}).to_string()));
    std::fs::write(parts[2].with_file_name("ca.crt"), authority).unwrap();
    std::fs::write(parts[3].with_file_name("token"), token(w) + "\n").unwrap();
    works(w, "relative paths, each from its own file", &parts).await;
    let user = json!({"token": "hush", "tokenFile": parts[3].with_file_name("token")});
    works(w, "the file before the token", &file(w, json!({}), user)).await;
    fails(w, &file(w, json!({}), json!({"as": "nobody"})), &["forbidden"]).await;
    fails(w, &file(w, json!({"certificate-authority": "absent"}), json!({})), &["certificate-authority"])
        .await;
});

scenario!(a_servers_address_is_read_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let ((plain, _server), (nested, _nested)) =
        (plain_server(w, "/").await, plain_server(w, "/k8s/c-1/").await);
    let servers =
        [format!("https://127.0.0.1:{}/", w.plane.port), format!("http://127.0.0.1:{nested}/k8s/c-1")];
    for server in servers {
        works(w, &server, &file(w, json!({"server": server}), json!({}))).await;
    }
    let cluster = json!({"server": format!("http://127.0.0.1:{plain}")});
    works(w, "no token is sent in the clear", &file(w, cluster.clone(), json!({"token": "hush"}))).await;
    let no_certificates = [("SSL_CERT_FILE", "/dev/null"), ("SSL_CERT_DIR", "")];
    for needs_none in
        [cluster.clone(), json!({"certificate-authority": null, "insecure-skip-tls-verify": true})]
    {
        let files = file(w, needs_none, json!({}));
        routed(w, "a system without certificates", &files, &no_certificates, &AtomicUsize::new(0), false)
            .await;
    }
    let (proxy, forwarded) = net::forwarder(plain, "me:hush").await;
    let proxied = merged(cluster.clone(), json!({"proxy-url": format!("http://me:hush@127.0.0.1:{proxy}")}));
    routed(w, "plain http needs no tunnel", &file(w, proxied, json!({})), &[], &forwarded, true).await;
    let mut userless = config(w, cluster, json!({}));
    userless["contexts"][0]["context"] = json!({"cluster": "test", "namespace": w.ns});
    works(w, "a context without a user", &[write(w, userless.to_string())]).await;
    let cluster = json!({"server": format!("https://127.0.0.1:{plain}")});
    fails(w, &file(w, cluster, json!({})), &["corrupt message", "the kubeconfig's server"]).await;
});

fn exec(command: &str, script: &str) -> Value {
    let exec = json!({
        "apiVersion": "client.authentication.k8s.io/v1", "interactiveMode": "Never", "provideClusterInfo": true,
        "command": command, "args": ["-c", script, "sh", ""], "env": [{"name": "BLANK", "value": ""}],
    });
    json!({"token": null, "exec": exec})
}

fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", BASE64_STANDARD.encode(der))
}

fn print_credential(status: Value) -> String {
    let credential =
        json!({"apiVersion": "client.authentication.k8s.io/v1", "kind": "ExecCredential", "status": status});
    format!("printf %s '{credential}'")
}

scenario!(exec_plugins_and_client_certificates_work_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let runs = w.plane.sandbox.fresh("runs");
    let script = format!(
        r#"[ $# = 1 ] && [ "${{BLANK-unset}}" = "" ] && echo "$KUBERNETES_EXEC_INFO" | grep -q {} && echo >> {} && {}"#,
        w.plane.port,
        runs.display(),
        print_credential(json!({"token": token(w)})),
    );
    works(w, "a command in PATH", &file(w, json!({}), exec("sh", &script))).await;
    assert_eq!(std::fs::read(&runs).unwrap().len(), 2, "each runs it once");
    let beside = file(w, json!({}), exec("./sh", &script));
    std::os::unix::fs::symlink("/bin/sh", beside[0].with_file_name("sh")).unwrap();
    works(w, "a command beside the file", &beside).await;
    fails(w, &file(w, json!({}), exec("sh", "echo hush; exit 1")), &["cannot log in"]).await;
    let stale = print_credential(json!({"token": token(w), "expirationTimestamp": "2001-01-01T00:00:00Z"}));
    let once = format!("{stale}; mkdir {}", w.plane.sandbox.fresh("once").display());
    let lapsed =
        run(w, PLUGIN.as_ref(), &["status"], &file(w, json!({}), exec("sh", &once)), &[]).await.failed();
    assert!(lapsed.contains("cannot log in") && !lapsed.contains(&token(w)), "{lapsed}");

    let (plain, _server) = plain_server(w, "/").await;
    let (((authority, server), key), ((issuer, mine), my_key)) = (signed(|_| {}), signed(|_| {}));
    let guarded = net::tls_with(plain, &server, &key, Some(&issuer)).await;
    let identity = |pem: &str| {
        let [certificate, key] = [pem, &my_key.serialize_pem()].map(|pem| BASE64_STANDARD.encode(pem));
        json!({"client-certificate-data": certificate, "client-key-data": key})
    };
    let cluster = trusting(guarded, &authority.pem());
    works(
        w,
        "as kind writes it",
        &file(w, cluster.clone(), merged(identity(&mine.pem()), json!({"token": null}))),
    )
    .await;
    let paths = [mine.pem(), my_key.serialize_pem()].map(|pem| w.plane.sandbox.file("pem", &pem));
    let user = json!({"token": null, "client-certificate": paths[0], "client-key": paths[1]});
    works(w, "a certificate in files", &file(w, cluster.clone(), user)).await;
    fails(w, &file(w, cluster.clone(), identity("hush")), &["client-certificate"]).await;

    // k3s puts the issuer after the certificate, and writes a P-256 key in the SEC 1 form: a version, the private
    // number and the curve.
    let pkcs8 = my_key.serialize_der();
    let sec1 = &pkcs8[pkcs8.windows(5).position(|bytes| bytes == [2, 1, 1, 4, 32]).unwrap() + 3..][..34];
    let curve = [0xA0, 10, 6, 8, 0x2A, 0x86, 0x48, 0xCE, 0x3D, 3, 1, 7];
    let sec1 = pem("EC PRIVATE KEY", &[&[0x30, 49, 2, 1, 1], sec1, &curve].concat());
    let key = json!({"token": null, "client-key-data": BASE64_STANDARD.encode(sec1)});
    works(
        w,
        "as k3s writes it",
        &file(w, cluster.clone(), merged(identity(&(mine.pem() + &issuer.pem())), key)),
    )
    .await;

    let user = merged(exec("sh", "exit 1"), identity(&mine.pem()));
    works(w, "a certificate before a command", &file(w, cluster.clone(), user)).await;
    let script = print_credential(
        json!({"clientCertificateData": mine.pem(), "clientKeyData": my_key.serialize_pem()}),
    );
    works(w, "a command that gives a certificate", &file(w, cluster.clone(), exec("sh", &script))).await;
    fails(w, &file(w, cluster, json!({})), &["cannot list"]).await;

    // rcgen makes only version 3. The API server asks for no certificate, so this one is only loaded.
    let mut old = mine.der().to_vec();
    let version = old.windows(5).position(|bytes| bytes == [0xA0, 3, 2, 1, 2]).unwrap();
    old[version + 4] = 0;
    works(w, "version 1, as MicroK8s makes it", &file(w, json!({}), identity(&pem("CERTIFICATE", &old))))
        .await;
});

scenario!(proxy_url_works_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let (port, login) = (w.plane.port, Some("me:hush@1"));
    let proxies = [
        ("http://", net::proxy(port).await),
        ("http://me:hush%401@", net::proxy_with(port, login).await),
        ("socks5://", net::socks(port, None).await),
        ("socks5://me:hush%401@", net::socks(port, login).await),
    ];
    for (start, (proxy, tunnels)) in &proxies {
        let files = file(w, json!({"proxy-url": format!("{start}127.0.0.1:{proxy}")}), json!({}));
        routed(w, start, &files, &[("NO_PROXY", "*,127.0.0.1,,"), ("HTTPS_PROXY", "%")], tunnels, true).await;
    }
    for (start, index) in [("http://me:hush@", 1), ("socks5://me:hush@", 3), ("ftp://me:hush@", 0)] {
        let cluster = json!({"proxy-url": format!("{start}127.0.0.1:{}", proxies[index].1.0)});
        fails(w, &file(w, cluster, json!({})), &["proxy-url"]).await;
    }

    let (proxy, tunnels) = &proxies[0].1;
    let (secure, certificate) = net::tls(*proxy).await;
    let cluster = json!({"proxy-url": format!("https://localhost:{secure}")});
    fails(w, &file(w, cluster.clone(), json!({})), &["no way through the proxy", "certificate"]).await;
    let authorities =
        certificate + &std::fs::read_to_string(w.plane.sandbox.dir.join("apiserver.crt")).unwrap();
    let cluster =
        merged(cluster, json!({"certificate-authority": w.plane.sandbox.file("ca.crt", &authorities)}));
    routed(w, "https", &file(w, cluster, json!({})), &[], tunnels, true).await;

    let (proxy, tunnels) = &proxies[3].1;
    let mut own: Value = serde_json::from_slice(&std::fs::read(&w.launch.kubeconfig).unwrap()).unwrap();
    own["clusters"][0]["cluster"]["proxy-url"] = json!(format!("socks5://me:hush%401@127.0.0.1:{proxy}"));
    w.launch.kubeconfig = write(w, own.to_string());
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    assert!(tunnels.load(Ordering::Relaxed) > 0);
});

scenario!(proxy_variables_work_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let port = w.plane.port;
    let ((proxy, tunnels), (socks, socks_tunnels)) = (net::proxy(port).await, net::socks(port, None).await);
    let at = |host: &str| {
        file(
            w,
            json!({"server": format!("https://{host}:{port}"), "tls-server-name": "kubernetes"}),
            json!({}),
        )
    };
    // Both lead to this machine, and Go takes neither for loopback.
    let (address, name) = (at("0.0.0.0"), at("LOCALHOST"));
    let (bare, url) = (format!("127.0.0.1:{proxy}"), format!("http://127.0.0.1:{proxy}"));
    let unusable = [("HTTPS_PROXY", "http://not a proxy")];
    routed(w, "a cluster on loopback", &at("127.0.0.1"), &unusable, &tunnels, false).await;
    let cases: [(Variables, bool); 6] = [
        (&[("HTTPS_PROXY", &bare)], true),
        (&[("HTTPS_PROXY", ""), ("https_proxy", &url), ("NO_PROXY", "")], true),
        (&[("HTTPS_PROXY", &url), ("NO_PROXY", "other"), ("no_proxy", "*")], true),
        (&[("HTTPS_PROXY", &url), ("NO_PROXY", ""), ("no_proxy", "*")], false),
        (&[("HTTP_PROXY", &url), ("ALL_PROXY", &url)], false),
        (&[("HTTPS_PROXY", ""), ("https_proxy", "")], false),
    ];
    for (variables, proxied) in cases {
        routed(w, &format!("{variables:?}"), &address, variables, &tunnels, proxied).await;
    }
    let exceptions = [
        (&address, " , ,,10.0.0.0/99,*.,[,a b,http://x", true),
        (&address, "other , 0.0.0.0 ,", false),
        (&address, "0.0.0.0/8", false),
        (&address, "10.0.0.0/8,0.0.0.0:1", true),
        (&address, &format!("0.0.0.0:{port}"), false),
        (&name, ".localhost,*.localhost,host", true),
        (&name, "x, LocalHost", false),
        (&name, "x, *", false),
        (&at("localhost"), "", false),
        (&at("127.0.0.1"), "", false),
    ];
    for (files, no_proxy, proxied) in exceptions {
        routed(w, no_proxy, files, &[("HTTPS_PROXY", &url), ("NO_PROXY", no_proxy)], &tunnels, proxied).await;
    }
    routed(
        w,
        "socks",
        &name,
        &[("https_proxy", &format!("socks5://127.0.0.1:{socks}"))],
        &socks_tunnels,
        true,
    )
    .await;
});

fn parameters(name: &str, is_ca: IsCa) -> CertificateParams {
    let mut parameters = CertificateParams::new(["localhost".into()]).unwrap();
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.is_ca = is_ca;
    parameters
}

/// What `openssl req -x509 -addext subjectAltName=DNS:localhost` makes.
fn own_ca(change: fn(&mut CertificateParams)) -> (Certificate, KeyPair) {
    let (mut own, key) =
        (parameters("localhost", IsCa::Ca(BasicConstraints::Unconstrained)), KeyPair::generate().unwrap());
    change(&mut own);
    (own.self_signed(&key).unwrap(), key)
}

/// An issuer's certificate and one that it signed, and the latter's key.
fn signed(change: fn(&mut CertificateParams)) -> ((Certificate, Certificate), KeyPair) {
    let (issuer, issuer_key) =
        (parameters("issuer", IsCa::Ca(BasicConstraints::Unconstrained)), KeyPair::generate().unwrap());
    let mut leaf = parameters("localhost", IsCa::ExplicitNoCa);
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    change(&mut leaf);
    let leaf = leaf.signed_by(&key, &Issuer::from_params(&issuer, &issuer_key)).unwrap();
    ((issuer.self_signed(&issuer_key).unwrap(), leaf), key)
}

fn trusting(port: u16, bundle: &str) -> Value {
    let (server, data) = (format!("https://localhost:{port}"), BASE64_STANDARD.encode(bundle));
    json!({"server": server, "certificate-authority": null, "certificate-authority-data": data})
}

/// Servers in front of `target`: a port, the certificates to trust, and words of the refusal, if any.
async fn servers(target: u16) -> Vec<(u16, String, Option<&'static str>)> {
    let expire = |p: &mut CertificateParams| p.not_after = date_time_ymd(2001, 1, 1);
    let own: [(fn(&mut CertificateParams), _); 5] = [
        (|_| {}, None),
        (expire, Some("Expired")),
        (|p| p.not_before = date_time_ymd(3000, 1, 1), Some("NotValidYet")),
        (|p| p.subject_alt_names.clear(), Some("not valid for any names")),
        (
            |p| p.subject_alt_names = vec![rcgen::SanType::DnsName("other".try_into().unwrap())],
            Some("not valid for name"),
        ),
    ];
    let mut servers = Vec::new();
    for (change, refusal) in own {
        let (certificate, key) = own_ca(change);
        servers.push((net::tls_with(target, &certificate, &key, None).await, certificate.pem(), refusal));
    }
    let ((certificate, key), (stranger, strangers_key)) = (own_ca(|_| {}), own_ca(|_| {}));
    servers.push((
        net::tls_with(target, &certificate, &key, None).await,
        stranger.pem(),
        Some("CaUsedAsEndEntity"),
    ));
    let keyless = net::tls_with(target, &certificate, &strangers_key, None).await;
    servers.push((keyless, certificate.pem(), Some("BadSignature")));

    let ((issuer, leaf), key) = signed(|_| {});
    let port = net::tls_with(target, &leaf, &key, None).await;
    servers.push((port, stranger.pem() + &issuer.pem(), None));
    servers.push((port, stranger.pem(), Some("UnknownIssuer")));
    servers.push((port, leaf.pem(), None));
    let ((_, leaf), key) = signed(expire);
    servers.push((net::tls_with(target, &leaf, &key, None).await, leaf.pem(), Some("Expired")));
    servers
}

scenario!(an_api_servers_certificate_is_trusted_as_in_kubectl, Empty, WarpStream, Plain, async |w| {
    let (plain, _server) = plain_server(w, "/").await;
    let (((issuer, leaf), key), ((stranger, _), _)) = (signed(|_| {}), signed(|_| {}));
    let port = net::tls_with(plain, &leaf, &key, None).await;
    works(
        w,
        "its issuer is in the bundle",
        &file(w, trusting(port, &(stranger.pem() + &issuer.pem())), json!({})),
    )
    .await;
    fails(w, &file(w, trusting(port, &stranger.pem()), json!({})), &["certificate"]).await;
    let unchecked = merged(
        trusting(port, ""),
        json!({"insecure-skip-tls-verify": true, "certificate-authority-data": null}),
    );
    works(w, "insecure-skip-tls-verify", &file(w, unchecked, json!({}))).await;
});

scenario!(a_vendors_certificate_is_trusted_or_refused_with_a_remedy, Open, WarpStream, Plain, async |w| {
    let mut servers = servers(w.vendor.port).await;
    let (good, bundle, _) = servers[0].clone();
    servers.push((w.vendor.port, bundle.clone(), Some("corrupt message")));
    let point = async |w: &World, port: u16, bundle: &str| {
        let url = format!("https://localhost:{port}/api/v1");
        w.edit_account(json!({"spec": {"warpstream": {"url": url}, "caBundle": bundle}})).await;
    };
    for (port, bundle, refusal) in &servers {
        point(w, *port, bundle).await;
        let Some(words) = refusal else {
            w.account_is("CredentialAccepted").await;
            continue;
        };
        let condition = w.account_is("VendorUnavailable").await;
        let audit = crate::plugin::plugin(&w.plane, &["audit", &w.ns], "").await.failed();
        for message in [condition, audit] {
            assert_says(&message, &[words, "check the account's url", "spec.caBundle"]);
        }
    }
    point(w, good, "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n").await;
    assert_says(&w.account_is("InvalidAccount").await, &["spec.caBundle holds a damaged certificate"]);

    let (socks, tunnels) = net::socks(good, Some("me:hush")).await;
    w.launch.env.push(("HTTPS_PROXY".into(), format!("socks5://me:hush@127.0.0.1:{socks}")));
    point(w, good, &bundle).await;
    w.restart().await;
    w.create_key("app", json!({})).await;
    assert!(tunnels.load(Ordering::Relaxed) > 0);
});
