//! The life of the catalog's example key, told to any server.

use std::{cell::Cell, collections::BTreeSet, sync::Arc};

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    documents,
    emulator::{Side, Vendor, random},
    eventually,
    plane::Plane,
    process::output,
    read, text, until,
    world::{ROTATE, World},
};

use super::{Key, Proxy, Server};

pub struct Story<'a, S> {
    server: &'a S,
    proxy: &'a Proxy,
    /// Its emulator is not used.
    world: World,
    object: String,
    /// Every key that is not the operator's, by id and name, and those whose secret is known.
    others: BTreeSet<(String, String)>,
    strangers: Vec<Key>,
}

impl<'a, S: Server> Story<'a, S> {
    /// Applies the file with only its address changed, proves it with the plugin, and signs in.
    pub async fn begin(plane: Arc<Plane>, server: &'a S, proxy: &'a Proxy) -> Self {
        let yaml = read(&format!("deploy/vendors/{}.yaml", S::FILE)).replace(S::EXAMPLE, &proxy.url);
        let [account, key] = <[Value; 2]>::try_from(documents(&yaml)).unwrap();
        assert!(!account.to_string().contains("https:"), "the account would reach another host");
        let mut world =
            World::bare(plane, env!("CARGO_BIN_EXE_apikey-operator"), Vendor::Custom, Side::Plain).await;
        world
            .launch
            .args
            .retain(|arg| !arg.starts_with("--watch-namespaces") && !arg.starts_with("--account-selector"));
        world.ns = text(&key, "/metadata/namespace").into();
        world.cluster.create(&manifest("Namespace", "", &world.ns, json!({}))).await;
        let credential = json!({"stringData": server.credential()});
        world
            .cluster
            .create(&manifest("Secret", &world.operator_ns, &format!("{}-admin", S::FILE), credential))
            .await;

        let (object, strangers) =
            (text(&key, "/metadata/name").into(), vec![server.create("stranger").await.1]);
        let mut story = Self {
            server,
            proxy,
            world,
            object,
            others: server.keys().await.into_iter().collect(),
            strangers,
        };
        let plane = story.world.plane.clone();
        plane.kubectl_with(&["apply", "-f", "-"], &yaml).await.ok();
        story.world.start().await;
        let key = story.only_key().await;

        let check = plane.command(env!("CARGO_BIN_EXE_kubectl-apikey"), &["check", "--yes", "-f", "-"]);
        println!("{}", output(check, &yaml).await.ok());
        assert_eq!(story.only_key().await, key);
        story.world.edit(&story.object, json!({"rotation": {"overlap": "15s"}})).await;
        story
    }

    /// Changes the account's description.
    pub async fn describe(&self, patch: Value) {
        self.world.cluster.patch("ApiKeyAccount", "", S::FILE, json!({"spec": {"custom": patch}})).await;
        self.world.reason_of("ApiKeyAccount", "", S::FILE, "CredentialAccepted").await;
    }

    /// Makes a rotation fail with this change of the description, although the server creates a key. Returns the condition's message.
    pub async fn refused_rotation(&self, mistake: Value, correction: Value) -> String {
        let old = self.key().await;
        self.describe(mistake).await;
        self.world.annotate(&self.object, json!({support::world::ROTATE: "refused"})).await;
        let message = self.world.is(&self.object, "VendorRefused").await;
        self.describe(correction).await;
        self.replaced(&old).await;
        self.only_key().await;
        message
    }

    /// What the object's status says of its key.
    pub async fn current(&self) -> Value {
        self.world.object(&self.object).await["status"]["current"].take()
    }

    pub async fn key(&self) -> Key {
        let secret = self.world.secret(&self.object).await;
        Key { public: entry(&secret, "public"), secret: entry(&secret, "apikey") }
    }

    /// The server's keys that are not strangers', none of which may be missing.
    async fn ours(&self) -> Vec<(String, String)> {
        let all = BTreeSet::from_iter(self.server.keys().await);
        assert_eq!(self.others.difference(&all).next(), None, "a stranger's key is gone");
        all.difference(&self.others).cloned().collect()
    }

    /// Waits until the object's key is the only one of the operator's, and signs in with it.
    async fn only_key(&self) -> Key {
        until("the server has the object's key and no other", async || {
            self.world.is(&self.object, "KeyReady").await;
            let current = self.current().await;
            self.ours().await == [(text(&current, "/id").into(), text(&current, "/name").into())]
        })
        .await;
        let key = self.key().await;
        assert!(self.server.accepts(&key).await, "the key in the Secret does not sign in");
        self.world.vendor.ledger().secrets.push(key.secret.clone());
        key
    }

    async fn replaced(&self, old: &Key) -> Key {
        until("the Secret has another key", async || self.key().await != *old).await;
        let new = self.only_key().await;
        assert!(!self.server.accepts(old).await, "the old key still signs in");
        new
    }

    /// A client that lags one reading behind the Secret signs in throughout.
    pub async fn rotation(&self) {
        let (old, done) = (self.key().await, Cell::new(false));
        let client = async {
            let mut held = old.clone();
            eventually("the rotation is over", async || {
                let (over, fresh) = (done.get(), self.key().await);
                for key in [&held, &fresh] {
                    assert!(self.server.accepts(key).await, "a client was refused");
                }
                held = fresh;
                over.then(|| held.clone())
            })
            .await
        };
        let rotate = async {
            self.world.annotate(&self.object, json!({ROTATE: random(8)})).await;
            let new = self.replaced(&old).await;
            done.set(true);
            new
        };
        let (held, new) = tokio::join!(client, rotate);
        assert_eq!(held, new);
    }

    pub async fn lost_reply(&self) {
        let old = self.key().await;
        self.proxy.lose_next_create();
        self.world.annotate(&self.object, json!({ROTATE: random(8)})).await;
        self.replaced(&old).await;
        assert!(self.proxy.has_lost());
    }

    /// A stranger makes a key before the operator looks. Gives the deleted key's id, and the stranger's.
    pub async fn deletion_at_the_server(&mut self) -> (String, String) {
        let (old, (freed, _)) = (self.key().await, self.ours().await.remove(0));
        self.server.delete(&freed).await;
        let (taken, stranger) = self.server.create("latecomer").await;
        self.others.insert((taken.clone(), "latecomer".into()));
        self.strangers.push(stranger);
        let sooner = json!({"spec": {"checkInterval": "3s"}});
        self.world.cluster.patch("ApiKeyAccount", "", S::FILE, sooner).await;
        if freed == taken {
            // The stranger's key could be ours under a new name, so the operator asks a person to confirm the loss.
            until("the Secret has another key", async || self.key().await != old).await;
            assert!(self.world.is(&self.object, "KeyUnlisted").await.contains("confirm-missing"));
            let confirmed =
                json!({"metadata": {"annotations": {"apikey-operator.dev/confirm-missing": "1"}}});
            self.world.cluster.patch(self.world.kind, &self.world.ns, &self.object, confirmed).await;
        }
        self.replaced(&old).await;
        (freed, taken)
    }

    pub async fn end(self) {
        let key = self.key().await;
        self.world.delete(&self.object).await;
        self.world.gone(&self.object).await;
        assert_eq!((self.ours().await, self.server.accepts(&key).await), (Vec::new(), false));
        for stranger in &self.strangers {
            assert!(self.server.accepts(stranger).await, "a stranger's key was touched");
        }
        let credential = self.server.credential();
        let secret =
            ["secret", "token", "password"].iter().find_map(|entry| credential[entry].as_str()).unwrap();
        self.world
            .vendor
            .ledger()
            .secrets
            .extend(self.strangers.iter().map(|key| key.secret.clone()).chain([secret.into()]));
        self.world.finish().await;
    }
}
