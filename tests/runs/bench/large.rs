//! What others can make large: an account's listing, and the operator's Secrets.

use serde_json::json;
use support::{
    emulator::{Op, Vendor},
    text, within,
};

use super::{
    fleet::{PATIENCE, for_each, place, serve, waiting},
    peak, report, restart,
};

const ACCOUNTS: usize = 4;
const LISTED_KEYS: usize = 80_000;
const LISTINGS_OF_EACH: usize = 4;
const SECRETS: usize = 100;

pub async fn accounts() {
    let mut w = waiting(Vendor::WarpStream, 0, |_| json!({})).await;
    let cluster = text(&w.vendor.spec(), "/accessGrants/0/resourceId").to_owned();
    let grant =
        json!({"principal_kind": "agent", "resource_kind": "virtual_cluster", "resource_id": cluster});
    for number in 0..LISTED_KEYS {
        w.vendor
            .ledger()
            .plant(&format!("akn_team{number}_orders_agent_k3x9q2"), json!({"access_grants": [grant]}));
    }
    let often = json!({"checkInterval": "10s"});
    w.edit_account(json!({"spec": often})).await;
    let mut names = vec![w.ns.clone()];
    for number in 1..ACCOUNTS {
        names.push(format!("large{number}"));
        w.cluster.create(&w.account_manifest(&names[number], often.clone())).await;
    }
    w.start().await;
    within(PATIENCE, "every account has been listed again and again", async || {
        (w.vendor.calls(Op::List) > ACCOUNTS * LISTINGS_OF_EACH).then_some(())
    })
    .await;
    for name in &names {
        w.reason_of("ApiKeyAccount", "", name, "CredentialAccepted").await;
    }
    let reply = format!("each reply has {} MiB", w.vendor.ledger().last_reply.len() >> 20);
    report("Peak memory, four accounts that list 80,000 keys (MiB)", peak(&w), &reply, 256.0);
}

pub async fn secrets() {
    let mut w = waiting(Vendor::WarpStream, SECRETS, |_| json!({})).await;
    serve(&mut w, SECRETS).await;
    for_each(SECRETS, async |index| {
        let (namespace, name) = place(index);
        let ballast = json!({"stringData": {"ballast": "x".repeat(1_000_000)}});
        w.cluster.patch("Secret", &namespace, &name, ballast).await;
    })
    .await;
    restart(&mut w).await;
    report("Peak memory, a start beside 100 own Secrets of 1 MB (MiB)", peak(&w), "", 100.0);
}
