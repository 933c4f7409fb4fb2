//! Whatever a built-in vendor answers, no call panics and no error quotes a secret. A described vendor's
//! replies have such tests beside their code.

use apikey_operator::{
    api::account::AccountSpec,
    vendor::{
        ALL_KINDS, Connection, Credentials, Handle,
        transport::pace::{Fence, PATIENT, Pacer},
    },
};
use fastrand::Rng;
use serde_json::{Value, json};
use support::{
    emulator::{CLUSTER, Emulator, Fault, Op, Side, Vendor},
    merged, samples, text,
};

const STATUSES: [u16; 9] = [200, 200, 200, 400, 401, 403, 404, 422, 500];

/// One place of a true reply gets any JSON, so that the rest still leads the parser there.
fn damage(rng: &mut Rng, value: &mut Value, secret: &str) {
    let mut children: Vec<_> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    if children.is_empty() || rng.u8(..5) == 0 {
        *value = samples::json(rng, 2, secret);
    } else {
        let child = children.swap_remove(rng.usize(..children.len()));
        damage(rng, child, secret);
    }
}

async fn survives_any_reply(vendor: Vendor) {
    let emulator = Emulator::start(vendor, Side::Plain).await;
    let kind = ALL_KINDS.iter().find(|kind| kind.name == vendor.dialect().kind).unwrap();
    let mut account = merged(emulator.account(), json!({"allow": []}));
    if vendor == Vendor::Anghami {
        // A refresh token would need a Secret to be written back to.
        let token = emulator.ledger().credential.clone();
        emulator.ledger().tokens.push(token);
        let reference = account["anghami"]["refreshTokenSecretRef"].take();
        account["anghami"] = json!({"accessTokenSecretRef": reference, "url": emulator.url()});
    }
    let account: AccountSpec = serde_json::from_value(account).unwrap();
    let mut credentials = Credentials::default();
    for entry in ["id", "secret"] {
        credentials.add("admin", entry, text(&emulator.credentials(), &format!("/{entry}")).as_bytes());
    }
    let whole =
        (kind.connect)(Connection { account: &account, credentials: &credentials, store: None }).unwrap();
    let client = if vendor == Vendor::WarpStreamCredential { whole.part(CLUSTER).unwrap() } else { whole };
    let request = (kind.parse)(emulator.spec()).unwrap().request(&account);
    let permit = async || Pacer::new(Fence::default()).permit(PATIENT).await.unwrap();

    let (mut rng, mut errors) = (Rng::with_seed(9), 0);
    for round in 0..150 {
        let name = format!("key{round}");
        let issued = client.create(&permit().await, &name, request.clone()).await.unwrap();
        let key = Handle { id: issued.id, name, reference: issued.reference };
        let created = emulator.ledger().last_reply.clone();
        client.list(&permit().await).await.unwrap();
        let listed = emulator.ledger().last_reply.clone();

        let credential = emulator.ledger().credential.clone();
        let secret = if rng.bool() { issued.value.expose() } else { &credential };
        for (op, reply) in [(Op::Create, &created), (Op::List, &listed), (Op::Revoke, &created)] {
            let mut reply = serde_json::from_str(reply).unwrap();
            damage(&mut rng, &mut reply, secret);
            let mut body = reply.to_string();
            if rng.u8(..8) == 0 {
                body = body.chars().take(rng.usize(..=body.len())).collect();
            }
            emulator.fail(op, Fault::Reply(STATUSES[rng.usize(..STATUSES.len())], body.clone()));
            let error = match op {
                Op::Create => client.create(&permit().await, &key.name, request.clone()).await.err(),
                Op::List => client.list(&permit().await).await.err(),
                _ => client.revoke(&permit().await, &key).await.err(),
            };
            let said = format!("{error:?}");
            let shown = [issued.value.expose(), &credential].iter().any(|secret| said.contains(secret));
            assert!(!shown, "{op:?} answered by {body} gives {said}");
            errors += usize::from(error.is_some());
        }
        emulator.ledger().keys.retain(|key| key.foreign);
    }
    assert!((100..450).contains(&errors), "{errors} of 450 replies were refused, so they test little");
}

#[tokio::test]
async fn warpstream_keys() {
    survives_any_reply(Vendor::WarpStream).await;
}

#[tokio::test]
async fn warpstream_credentials() {
    survives_any_reply(Vendor::WarpStreamCredential).await;
}

#[tokio::test]
async fn nomic() {
    survives_any_reply(Vendor::Nomic).await;
}

#[tokio::test]
async fn cisco() {
    survives_any_reply(Vendor::Cisco).await;
}

#[tokio::test]
async fn anghami() {
    survives_any_reply(Vendor::Anghami).await;
}
