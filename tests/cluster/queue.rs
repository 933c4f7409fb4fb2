//! Many keys at once, and whose turn it is at the vendor.

use futures::{StreamExt, stream};
use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{CLUSTER, Fault, Op},
    merged, until,
    world::World,
};

use crate::assert_says;

const KEYS: usize = 100;

scenario!(a_burst_makes_no_key_for_a_bad_secret, Empty, WarpStream, Plain, async |w| {
    stream::iter(0..KEYS)
        .for_each_concurrent(8, async |index| w.apply(&format!("key{index}"), json!({})).await)
        .await;
    // Objects are served in the order of their names, so these two come in the thick of it.
    w.cluster.create(&manifest("Secret", &w.ns, "key8-taken", json!({"stringData": {"a": "b"}}))).await;
    w.apply("key8-taken", json!({})).await;
    w.apply("key8-refused", json!({"secret": {"type": "kubernetes.io/dockerconfigjson", "template": {".dockerconfigjson": "no JSON"}}})).await;
    w.open(json!({})).await;

    for index in 0..KEYS {
        w.is(&format!("key{index}"), "KeyReady").await;
    }
    w.is("key8-taken", "SecretConflict").await;
    w.is("key8-refused", "SecretWriteRefused").await;
    assert_eq!(w.vendor.calls(Op::Create), KEYS);
});

async fn apply_many(w: &World, namespace: &str, count: usize) {
    let apply = async |index| {
        let object = w.manifest(&format!("key{index}"), json!({}));
        w.cluster.create(&merged(object, json!({"metadata": {"namespace": namespace}}))).await;
    };
    stream::iter(0..count).for_each_concurrent(8, apply).await;
}

async fn create_many(w: &World, count: usize) {
    apply_many(w, &w.ns, count).await;
    for index in 0..count {
        w.is(&format!("key{index}"), "KeyReady").await;
    }
}

async fn delete_all(w: &World) {
    w.plane.kubectl(&["delete", w.kind, "--all", "--wait=false", "-n", &w.ns]).await.ok();
}

async fn limit(w: &World, calls: usize, per: &str) {
    w.edit_account(json!({"spec": {"rateLimit": [{"calls": calls, "per": per}]}})).await;
    w.account_is("CredentialAccepted").await;
}

fn paged() -> serde_json::Value {
    json!({"custom": {"list": {"page": {"parameter": "page"}}}})
}

scenario!(a_mass_deletion_under_shifting_pages_leaves_no_key, Empty, Custom, Plain, async |w| {
    // The simulation has the same with 150 keys, in scripted/queue.rs.
    const MANY: usize = 40;
    w.vendor.ledger().page_size = Some(5);
    w.open(paged()).await;
    create_many(w, MANY).await;
    w.kill();
    delete_all(w).await;
    let pages = w.vendor.calls(Op::List);
    w.start().await;
    until("every object is gone", async || w.cluster.list(w.kind, &w.ns).await.is_empty()).await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Revoke)), (vec![], MANY));
    let pages = w.vendor.calls(Op::List) - pages;
    assert!(pages < 3 * MANY, "{pages} pages");
});

scenario!(
    a_listing_that_uses_up_the_rate_limit_is_followed_by_the_revocation,
    Empty,
    Custom,
    Plain,
    async |w| {
        w.vendor.ledger().page_size = Some(1);
        w.open(paged()).await;
        w.create_key("app", json!({})).await;
        limit(w, 5, "10s").await;
        w.delete("app").await;
        w.gone("app").await;
        assert_eq!(w.vendor.live(), [""; 0]);
    }
);

scenario!(revocations_go_first_and_a_key_that_waits_costs_no_dry_run, Open, WarpStream, Plain, async |w| {
    create_many(w, 5).await;
    limit(w, 1, "1s").await;
    apply_many(w, &w.other, 60).await;
    w.reason_of(w.kind, &w.other, "key59", "RateLimited").await;
    delete_all(w).await;
    let creates = w.vendor.calls(Op::Create);
    until("the five are revoked", async || w.vendor.calls(Op::Revoke) == 5).await;
    w.kill();
    let made = w.vendor.calls(Op::Create);
    assert!(made - creates <= 20, "{} creates went first", made - creates);
    let dry_runs = w.plane.requests(&w.operator_ns).iter().filter(|request| request.dry_run).count();
    assert!(dry_runs <= made + 1, "{dry_runs} dry runs for {made} keys");
});

scenario!(a_refused_acl_is_not_asked_for_again_and_again, Empty, WarpStreamCredential, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    w.vendor.fail(Op::AddAcl, Fault::Reply(400, json!({"message": "no such topic"}).to_string()));
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "VendorRefused").await, &["no such topic"]);
    // The API server's audit log can lag behind the write that has just been seen.
    w.two_checks().await;
    let writes = w.writes();
    for _ in 0..3 {
        w.two_checks().await;
    }
    assert_eq!((w.vendor.calls(Op::AddAcl), w.writes()), (1, writes));
    w.edit("app", json!({"acls": [{"resourceType": "Topic", "resourceName": "a", "operations": ["Read"]}]}))
        .await;
    w.only_key("app").await;
});

scenario!(the_most_acls_are_held_against_the_most_rules, Empty, WarpStreamCredential, Plain, async |w| {
    let operations = "All Read Write Create Delete Alter Describe ClusterAction DescribeConfigs AlterConfigs IdempotentWrite";
    let operations: Vec<_> = operations.split(' ').collect();
    let acl = |topic| json!({"resourceType": "Topic", "resourceName": format!("t{topic}"), "operations": operations});
    // Each rule lacks another topic, and has the patterns that match last.
    let rule = |lacking: usize| {
        let unused = (0..192).map(|number| format!("acl/*/*/*/u{number}"));
        let topics = (0..64).filter(|topic| *topic != lacking).map(|topic| format!("acl/*/*/*/t{topic}"));
        json!({"namespaces": [w.ns], "grants": Vec::from_iter(unused.chain(topics).chain([format!("client/{CLUSTER}")]))})
    };
    w.open(json!({"allow": Vec::from_iter((0..64).map(rule))})).await;
    w.apply("app", json!({"acls": Vec::from_iter((0..64).map(acl))})).await;
    assert_says(&w.is("app", "GrantNotAllowed").await, &["no single rule"]);
});
