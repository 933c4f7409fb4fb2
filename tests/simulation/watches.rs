//! A replica's watches: each in order, none in step with the others, and now and then broken and begun anew.

use std::sync::Arc;

use apikey_operator::testing::{ApiKeyAccount, Engine, KeyObject, KeySecret, ObjectId};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};

use crate::model::{HOME, Model, World, split};

#[derive(Clone)]
pub enum Update {
    Object(Box<KeyObject>),
    ObjectDeleted(ObjectId),
    Secret(Box<KeySecret>),
    SecretDeleted(String, u64),
    /// A new list of the labelled Secrets.
    Secrets(Vec<KeySecret>),
    Account(Box<ApiKeyAccount>),
    HomeSecret(String),
}

const SECRETS: usize = 1;

impl Update {
    /// The number of the watch that carries it.
    fn watch(&self) -> usize {
        match self {
            Self::Object(_) | Self::ObjectDeleted(_) => 0,
            Self::Secret(_) | Self::SecretDeleted(..) | Self::Secrets(_) => SECRETS,
            Self::Account(_) => 2,
            Self::HomeSecret(_) => 3,
        }
    }

    fn deliver(self, engine: &Arc<Engine>) {
        let id = |name: &str| (split(name).0.into(), split(name).1.into());
        match self {
            Self::Object(object) => engine.key_changed(*object, false),
            Self::ObjectDeleted(id) => engine.key_deleted(&id),
            Self::Secret(secret) => engine.secret_changed(*secret, false),
            Self::SecretDeleted(name, version) => engine.secret_deleted(&id(&name), Some(version)),
            Self::Secrets(all) => {
                engine.secret_list_started(None);
                all.into_iter().for_each(|secret| engine.secret_changed(secret, true));
                engine.secret_list_ended(None);
            }
            Self::Account(account) => engine.account_changed(*account, false),
            Self::HomeSecret(name) => engine.operator_secret_changed(&name),
        }
    }
}

pub struct Watches {
    senders: [mpsc::UnboundedSender<(Instant, Update)>; 4],
    /// The watch of Secrets is broken, and tells nothing until it has listed again.
    secrets_down: bool,
}

impl Model {
    pub fn tell(&mut self, news: Update) {
        self.watches.retain(|watches| !watches.senders[0].is_closed());
        for index in 0..self.watches.len() {
            let at = Instant::now() + self.delay(8000);
            let watches = &self.watches[index];
            if !(watches.secrets_down && news.watch() == SECRETS) {
                let _ = watches.senders[news.watch()].send((at, news.clone()));
            }
        }
    }

    fn labelled_secrets(&self) -> Update {
        let labelled = |secret: &&KeySecret| {
            secret.meta().labels.is_some() && (secret.namespace() != HOME || secret.record().is_some())
        };
        Update::Secrets(self.secrets.values().filter(labelled).cloned().collect())
    }

    /// Tells a new engine what exists, and from then on what changes.
    pub fn watch_for(&mut self, engine: &Arc<Engine>) {
        self.accounts.values().for_each(|account| engine.account_changed(account.clone(), true));
        self.objects.values().for_each(|object| engine.key_changed(object.clone(), true));
        self.labelled_secrets().deliver(engine);
        let senders = [(); 4].map(|()| {
            let (sender, mut receiver) = mpsc::unbounded_channel::<(Instant, Update)>();
            let told = engine.clone();
            engine.spawn(async move {
                while let Some((at, news)) = receiver.recv().await {
                    sleep_until(at).await;
                    news.deliver(&told);
                }
            });
            sender
        });
        self.watches.push(Watches { senders, secrets_down: false });
    }

    pub fn break_secret_watches(&mut self) {
        self.log("watch breaks", "");
        self.watches.iter_mut().for_each(|watches| watches.secrets_down = true);
    }

    pub fn relist_secrets(&mut self) {
        self.log("relisted", "");
        self.watches.iter_mut().for_each(|watches| watches.secrets_down = false);
        self.tell(self.labelled_secrets());
    }
}

/// Breaks every watch of Secrets for up to half a minute.
pub fn interrupt(world: &World, model: &mut Model) {
    model.break_secret_watches();
    world.later(model, 30, Model::relist_secrets);
}
