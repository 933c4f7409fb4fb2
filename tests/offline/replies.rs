//! Whatever a built-in vendor answers, no call panics and no error quotes a secret. A described vendor's
//! replies have such tests beside their code.

use apikey_operator::testing::{
    AccountSpec, Connection, Credentials, FOLLOW_UP_WAIT, Fence, Handle, Kind, Pacer,
};
use proptest::{
    collection::vec,
    option,
    prelude::*,
    sample::{Index, select},
};
use serde_json::{Value, json};
use support::{
    emulator::{CLUSTER, Emulator, Fault, Op, Side, Vendor},
    merged, samples, text,
};

const STATUSES: [u16; 9] = [200, 200, 200, 400, 401, 403, 404, 422, 500];

/// Stands in the samples for whichever secret a reply is to echo.
const SECRET: &str = "SECRET";

/// One place of a true reply gets any JSON, so that the rest still leads the parser there.
#[derive(Clone, Debug)]
struct Damage {
    place: Vec<Index>,
    json: Value,
    cut: Option<Index>,
    status: u16,
}

fn damages() -> impl Strategy<Value = Damage> {
    let parts = (
        vec(any::<Index>(), 0..5),
        samples::json(2, SECRET),
        option::weighted(0.125, any::<Index>()),
        select(&STATUSES[..]),
    );
    parts.prop_map(|(place, json, cut, status)| Damage { place, json, cut, status })
}

impl Damage {
    fn done_to(&self, reply: &str, secret: &str) -> String {
        let mut reply: Value = serde_json::from_str(reply).unwrap();
        let mut pointer = String::new();
        for index in &self.place {
            let children: Vec<_> = match reply.pointer(&pointer).unwrap() {
                Value::Array(items) => (0..items.len()).map(|number| number.to_string()).collect(),
                Value::Object(fields) => fields.keys().cloned().collect(),
                _ => Vec::new(),
            };
            pointer.extend((!children.is_empty()).then(|| format!("/{}", index.get(&children))));
        }
        *reply.pointer_mut(&pointer).unwrap() = self.json.clone();
        let body = reply.to_string().replace(SECRET, secret);
        body.chars().take(self.cut.map_or(usize::MAX, |cut| cut.index(body.len()))).collect()
    }
}

fn survives_any_reply(vendor: Vendor) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let emulator = runtime.block_on(Emulator::start(vendor, Side::Plain));
    let kind = Kind::named(vendor.dialect().kind).unwrap();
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
    let client = if vendor == Vendor::WarpStreamCredential { whole.scope(CLUSTER).unwrap() } else { whole };
    let request = (kind.parse)(emulator.spec()).unwrap().request(&account);
    let permit = async || Pacer::new(Fence::default()).permit(FOLLOW_UP_WAIT).await.unwrap();

    let round = async |(echoes_key, damage, op): (bool, Damage, Op)| {
        let name = format!("key{}", emulator.calls(Op::Create));
        let created_key = client.create(&permit().await, &name, request.clone()).await.unwrap();
        let key = Handle { id: created_key.id, name, reference: created_key.reference };
        let created = emulator.ledger().last_reply.clone();
        client.list(&permit().await).await.unwrap();
        let listed = emulator.ledger().last_reply.clone();

        let credential = emulator.ledger().credential.clone();
        let secret = if echoes_key { created_key.value.expose() } else { &credential };
        let body = damage.done_to(if op == Op::List { &listed } else { &created }, secret);
        emulator.fail(op, Fault::Reply(damage.status, body.clone()));
        let error = match op {
            Op::Create => client.create(&permit().await, &key.name, request.clone()).await.err(),
            Op::List => client.list(&permit().await).await.err(),
            _ => client.revoke(&permit().await, &key).await.err(),
        };
        emulator.ledger().keys.retain(|key| key.foreign);
        let said = format!("{error:?}");
        let shown = [created_key.value.expose(), &credential].iter().any(|secret| said.contains(secret));
        prop_assert!(!shown, "{op:?} answered by {body} gives {said}");
        Ok(error.is_some())
    };
    let inputs = (any::<bool>(), damages(), select(vec![Op::Create, Op::List, Op::Revoke]));
    let errors = samples::count(450, inputs, |input| runtime.block_on(round(input)));
    assert!((100..450).contains(&errors), "{errors} of 450 replies were refused, so they test little");
}

#[test]
fn warpstream_keys() {
    survives_any_reply(Vendor::WarpStream);
}

#[test]
fn warpstream_credentials() {
    survives_any_reply(Vendor::WarpStreamCredential);
}

#[test]
fn nomic() {
    survives_any_reply(Vendor::Nomic);
}

#[test]
fn cisco() {
    survives_any_reply(Vendor::Cisco);
}

#[test]
fn anghami() {
    survives_any_reply(Vendor::Anghami);
}
