//! The way to vendors: throttling, packed replies, proxies, and limits.

use std::{sync::atomic::Ordering, time::Duration};

use serde_json::json;
use support::{
    cluster::entry,
    emulator::{Fault, Op},
    items, net,
    world::World,
};

use crate::assert_says;

async fn waits_out_a_403(w: &mut World) {
    let ops = [Op::Token, Op::List, Op::Create, Op::AddAcl, Op::Revoke];
    w.vendor.ledger().faults = ops.map(|op| (op, Fault::Throttle(403, 2))).into();
    w.open(json!({"settleTime": "1s"})).await;
    w.create_key("app", json!({})).await;
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
    let calls = w.vendor.ledger().calls.clone();
    for op in ops {
        let times: Vec<_> = calls.iter().filter(|call| call.0 == op).map(|call| call.1).collect();
        assert!(times.is_empty() || times[1] - times[0] >= Duration::from_secs(2), "{op:?}");
    }
    let events = json!({"items": w.cluster.list("Event", &w.ns).await});
    let blames = ["VendorRefused", "CredentialRejected"].map(|reason| json!(reason));
    assert!(!items(&events, "/items").iter().any(|event| blames.contains(&event["reason"])), "{events}");
}
scenario!(ciscos_403_with_retry_after_is_waited_out, Empty, Cisco, Plain, waits_out_a_403);
scenario!(a_custom_403_with_retry_after_is_waited_out, Empty, Custom, Plain, waits_out_a_403);
scenario!(an_acls_403_with_retry_after_is_waited_out, Empty, WarpStreamCredential, Plain, waits_out_a_403);

async fn reads_gzip(w: &mut World) {
    w.vendor.ledger().gzips = true;
    w.open(json!({})).await;
    w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    assert_eq!(w.rotate("app").await, w.only_key("app").await);

    w.vendor.fail(Op::Create, Fault::Reply(400, r#"{"message": "no more keys"}"#.into()));
    w.apply("refused", json!({})).await;
    assert_says(&w.is("refused", "VendorRefused").await, &["no more keys"]);

    w.kill();
    w.vendor.fail(Op::List, Fault::Reply(200, " ".repeat((32 << 20) + 1)));
    w.start().await;
    w.operator.as_mut().unwrap().logs("larger than 32 MiB").await;
}
scenario!(cisco_may_answer_in_gzip, Empty, Cisco, Plain, reads_gzip);
scenario!(a_custom_vendor_may_answer_in_gzip, Empty, Custom, Plain, reads_gzip);

scenario!(
    the_proxy_variables_mean_for_a_vendor_what_they_mean_to_kubectl,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        let (port, certificate) = net::tls(w.vendor.port).await;
        let ((http, tunnels), (socks, socks_tunnels)) =
            (net::proxy_with(port, Some("me:a@b")).await, net::socks(port, Some("me:a@b")).await);
        let (bare, socks) =
            (format!("me:a%40b@127.0.0.1:{http}"), format!("socks5://me:a%40b@127.0.0.1:{socks}"));
        let (url, with_port) = (format!("http://{bare}"), format!("127.0.0.1:{port}"));
        let cases: [(&[(&str, &str)], bool); 8] = [
            (&[("HTTPS_PROXY", &bare)], true),
            (&[("HTTPS_PROXY", &socks)], true),
            (&[("HTTPS_PROXY", ""), ("https_proxy", &url), ("NO_PROXY", "127.0.0.1:1")], true),
            (&[("HTTPS_PROXY", &url), ("NO_PROXY", "*")], false),
            (&[("HTTPS_PROXY", &url), ("NO_PROXY", ""), ("no_proxy", "other, *")], false),
            (&[("HTTPS_PROXY", &url), ("NO_PROXY", &with_port)], false),
            (&[("HTTPS_PROXY", &url), ("NO_PROXY", "127.0.0.0/8")], false),
            (&[("HTTP_PROXY", &url), ("ALL_PROXY", &url)], false),
        ];
        w.open(
            json!({"warpstream": {"url": format!("https://127.0.0.1:{port}/api/v1")}, "caBundle": certificate}),
        )
        .await;
        let count = || tunnels.load(Ordering::Relaxed) + socks_tunnels.load(Ordering::Relaxed);
        for (index, (variables, proxied)) in cases.into_iter().enumerate() {
            w.kill();
            let before = count();
            w.launch.env = variables.iter().map(|(name, value)| ((*name).into(), (*value).into())).collect();
            w.start().await;
            w.create_key(&format!("app{index}"), json!({})).await;
            assert_eq!(count() > before, proxied, "{variables:?}");
        }
        w.launch.env = vec![("HTTPS_PROXY".into(), "http://127.0.0.1:port".into())];
        w.restart().await;
        assert_says(&w.account_is("VendorUnavailable").await, &["HTTPS_PROXY is not a proxy's URL"]);
    }
);

scenario!(a_templates_output_is_measured_with_the_real_key, Open, WarpStream, Plain, async |w| {
    let length = w.create_key("first", json!({})).await.len();
    let encoded = |keys: usize| (0..6).fold(keys * length, |size, _| size.div_ceil(3) * 4);
    let template = |keys: usize| {
        let source = format!("{{{{ (key{}) {} }}}}", "~key".repeat(keys - 1), "| b64encode".repeat(6));
        json!({"secret": {"template": {"large": source}}})
    };
    let fitting = (1..).take_while(|keys| encoded(*keys) <= 32 << 10).last().unwrap();
    w.create_key("fits", template(fitting)).await;
    assert_eq!(entry(&w.secret("fits").await, "large").len(), encoded(fitting));

    w.apply("over", template(fitting + 1)).await;
    assert_says(&w.is("over", "InvalidTemplate").await, &["32 KiB"]);
    w.edit("over", template(1)).await;
    w.ready("over").await;
    assert_eq!((w.vendor.live().len(), w.vendor.calls(Op::Create)), (3, 3));
});
