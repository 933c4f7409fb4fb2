//! Feeds the engine from watches. Of Secrets it sees only the operator's own, and the names of
//! those in its namespace, so memory does not depend on the rest of the cluster.

use std::{collections::BTreeSet, fmt::Debug, pin::pin, sync::Arc, time::Duration};

use futures::StreamExt;
use k8s_openapi::api::core::v1::{Namespace, Secret};
use kube::{
    Api, Client, Resource, ResourceExt,
    api::DynamicObject,
    core::{DeserializeGuard, PartialObjectMeta},
    runtime::watcher::{Config, Error, Event, watcher},
};
use serde::de::DeserializeOwned;
use tokio::sync::watch;

use super::request;
use crate::{
    api::{MANAGED, account::ApiKeyAccount},
    controller::{
        engine::{Engine, cluster::Failure},
        options::Options,
    },
    lifecycle::model::object::{KeyObject, ObjectId, version},
    vendor::{ALL_KINDS, one_line},
};

const LONGEST_PAUSE: Duration = Duration::from_secs(5);

enum News<K> {
    Changed {
        object: K,
        relisted: bool,
    },
    /// Without a version if the object was merely absent from a new listing.
    Deleted {
        namespace: String,
        name: String,
        version: Option<u64>,
    },
}

/// How far a watch has come with its first listing.
#[derive(PartialEq)]
enum Seen {
    Nothing,
    /// Several times in a row.
    Refused,
    All,
}

/// Starts the watches, waits until each has listed what exists, and then starts the engine.
pub async fn start(engine: &Arc<Engine>, client: &Client, options: &Options) -> Result<(), String> {
    let (config, mut lists, mut scopes) = (Config::default().page_size(250), Vec::new(), Vec::new());
    for scope in options.scopes() {
        let mut lists = Vec::new();
        for &kind in ALL_KINDS {
            let api: Api<DynamicObject> = match &scope {
                Some(namespace) => Api::namespaced_with(client.clone(), namespace, &kind.resource()),
                None => Api::all_with(client.clone(), &kind.resource()),
            };
            lists.push(follow(engine, api, config.clone(), move |engine, news| match news {
                News::Changed { object, relisted } => {
                    let id = ObjectId::of(kind, &object.metadata);
                    match KeyObject::parse(kind, object) {
                        Ok(object) => engine.key_changed(object, relisted),
                        Err(error) => unreadable(&id.to_string(), &error.to_string()),
                    }
                }
                News::Deleted { namespace, name, .. } => {
                    engine.key_deleted(&ObjectId { kind, namespace: namespace.into(), name: name.into() });
                }
            }));
        }
        let api: Api<Secret> =
            scope.map_or(Api::all(client.clone()), |scope| Api::namespaced(client.clone(), &scope));
        lists.push(follow(engine, api, config.clone().labels(MANAGED), |engine, news| match news {
            News::Changed { object, relisted } => engine.secret_changed(object.into(), relisted),
            News::Deleted { namespace, name, version } => engine.secret_deleted(&(namespace, name), version),
        }));
        scopes.push(lists);
    }

    let api: Api<DeserializeGuard<ApiKeyAccount>> = Api::all(client.clone());
    let selected = Config { label_selector: options.account_selector.clone(), ..config.clone() };
    lists.push(follow(engine, api, selected, |engine, news| match news {
        News::Changed { object: DeserializeGuard(Ok(account)), relisted } => {
            engine.account_changed(account, relisted)
        }
        News::Changed { object: DeserializeGuard(Err(bad)), .. } => {
            // Its last readable rules must not go on serving.
            engine.account_deleted(bad.metadata.name.as_deref().unwrap_or_default());
            unreadable(&format!("ApiKeyAccount {}", bad.metadata.name.unwrap_or_default()), &bad.error);
        }
        News::Deleted { name, .. } => engine.account_deleted(&name),
    }));
    if options.account_selector.is_some() {
        let api: Api<PartialObjectMeta<ApiKeyAccount>> = Api::all(client.clone());
        lists.push(follow(engine, api, config.clone(), |engine, news| match news {
            News::Changed { object, .. } => engine.account_exists(&object.name_any(), true),
            News::Deleted { name, .. } => engine.account_exists(&name, false),
        }));
    }
    // Small pages, because kubectl keeps a copy of what it applied in an annotation.
    let api: Api<PartialObjectMeta<Secret>> = Api::namespaced(client.clone(), &engine.shared.home);
    lists.push(follow(engine, api, config.clone().page_size(20), |engine, news| match news {
        News::Changed { object, .. } => engine.home_secret_changed(&object.name_any()),
        News::Deleted { name, .. } => engine.home_secret_changed(&name),
    }));
    let api: Api<PartialObjectMeta<Namespace>> = Api::all(client.clone());
    lists.push(follow(engine, api, config, |engine, news| match news {
        News::Changed { object, .. } => {
            engine.namespace_changed(&object.name_any(), Some(object.labels().clone()))
        }
        News::Deleted { name, .. } => engine.namespace_changed(&name, None),
    }));

    // One of several namespaces may have lost its Role, and must not hold up the others.
    let optional = scopes.len() > 1;
    for mut list in scopes.into_iter().flatten() {
        let _ = list.wait_for(|seen| *seen == Seen::All || optional && *seen == Seen::Refused).await;
    }
    for mut list in lists {
        let _ = list.wait_for(|seen| *seen == Seen::All).await;
    }
    engine.start().await?;
    tracing::info!("leading");
    Ok(())
}

fn unreadable(what: &str, why: &str) {
    tracing::error!("{what} cannot be read and is left alone: {}; upgrade the operator", one_line(why));
}

/// Watches until the engine is killed.
fn follow<K>(
    engine: &Arc<Engine>,
    api: Api<K>,
    config: Config,
    tell: impl Fn(&Arc<Engine>, News<K>) + Send + 'static,
) -> watch::Receiver<Seen>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let (seen, receiver) = watch::channel(Seen::Nothing);
    let (owner, engine) = (engine, engine.clone());
    owner.spawn(async move {
        let resource = api.resource_url().to_owned();
        let id = |object: &K| (object.namespace().unwrap_or_default(), object.name_any());
        let (mut known, mut unlisted, mut pause) = (BTreeSet::new(), BTreeSet::new(), Duration::ZERO);
        let mut events = pin!(watcher(api, config));
        while let Some(event) = events.next().await {
            let relisted = matches!(event, Ok(Event::InitApply(_)));
            if relisted || matches!(event, Ok(Event::InitDone)) {
                engine.watch_refused(&resource, false);
            }
            match event {
                Ok(Event::Init) => unlisted.append(&mut known),
                Ok(Event::InitApply(object) | Event::Apply(object)) => {
                    unlisted.remove(&id(&object));
                    known.insert(id(&object));
                    tell(&engine, News::Changed { object, relisted });
                    pause = Duration::ZERO;
                }
                Ok(Event::Delete(object)) => {
                    let (namespace, name) = known.take(&id(&object)).unwrap_or_else(|| id(&object));
                    tell(&engine, News::Deleted { namespace, name, version: Some(version(object.meta())) });
                }
                Ok(Event::InitDone) => {
                    for (namespace, name) in std::mem::take(&mut unlisted) {
                        tell(&engine, News::Deleted { namespace, name, version: None });
                    }
                    seen.send_replace(Seen::All);
                }
                Err(Error::WatchError(status)) if status.code == 410 => {}
                Err(error) => {
                    let why = match error {
                        Error::InitialListFailed(error)
                        | Error::WatchStartFailed(error)
                        | Error::WatchFailed(error) => request::failure(error, None),
                        other => Failure::Unavailable(one_line(&other.to_string())),
                    };
                    tracing::warn!(resource, "a watch failed and is started again: {why}");
                    pause = (pause * 2 + Duration::from_millis(200)).min(LONGEST_PAUSE);
                    if pause == LONGEST_PAUSE
                        && matches!(why, Failure::Refused(_))
                        && *seen.borrow() != Seen::All
                    {
                        engine.watch_refused(&resource, true);
                        seen.send_replace(Seen::Refused);
                    }
                    tokio::time::sleep(pause).await;
                }
            }
        }
    });
    receiver
}
