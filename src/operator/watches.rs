//! Feeds the engine from watches of key objects, accounts, Secrets and namespaces. Only the Secrets with the operator's
//! label are watched in full, plus the metadata of the Secrets in the operator's namespace. So the operator's memory
//! does not grow with the other Secrets of the cluster.
//!
//! kube's `reflector` is not used. Its `Store` is fed by the watch alone, and the engine must see its own writes before
//! the watch reports them, or it could decide on an old object and create a second key.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Debug,
    sync::Arc,
};

use k8s_openapi::api::core::v1::{Namespace, Secret};
use kube::{
    Api, Client, Resource, ResourceExt,
    api::{DynamicObject, ListParams, ObjectMeta},
    core::PartialObjectMeta,
};
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

use super::{options::Options, preflight::may_serve};
use crate::{
    api::{MANAGED, account::ApiKeyAccount},
    cluster::{
        lenient::Lenient,
        pager::PageLimiter,
        watch::{Update, follow},
    },
    engine::Engine,
    lifecycle::model::object::{KeyObject, ObjectId, version},
    vendors::{KINDS, Kind, WARPSTREAM_API_KEY, one_line},
};

/// Each watch takes a connection. If more namespaces than this are watched, a kind gets one cluster-wide watch instead
/// of one for each namespace, provided that RBAC allows it.
const FEW_NAMESPACES: usize = 4;

struct Watches<'a> {
    engine: &'a Arc<Engine>,
    client: &'a Client,
    /// One token for each watch. A token is cancelled when the engine's start no longer has to wait for that watch.
    settled: Vec<CancellationToken>,
    /// A page limiter for each resource, by the resource's plural name. All watches of one resource share a limiter.
    limiter: BTreeMap<String, PageLimiter>,
}

/// Starts the watches, waits until each has listed what exists, and then starts the engine.
pub async fn start(engine: &Arc<Engine>, client: &Client, options: &Options) -> Result<(), String> {
    let mut watches = Watches { engine, client, settled: Vec::new(), limiter: BTreeMap::new() };
    let watched_namespaces = options.watched_namespaces();
    // A WarpStreamApiKey in the operator's namespace can be an account's managed credential. The account would be
    // locked out if that object were not served, so the kind is watched there even if --watch-namespaces leaves the
    // namespace out.
    let operator_namespace = Some(engine.shared.operator_namespace.clone());
    let is_left_out =
        !watched_namespaces.contains(&None) && !watched_namespaces.contains(&operator_namespace);
    let adds_operator_namespace = is_left_out
        && may_serve(client, operator_namespace.as_deref(), &WARPSTREAM_API_KEY).await.unwrap_or(false);
    let with_operator_namespace: Vec<_> = watched_namespaces
        .iter()
        .cloned()
        .chain(adds_operator_namespace.then_some(operator_namespace))
        .collect();
    for kind in KINDS {
        let watched_namespaces =
            if kind.name == WARPSTREAM_API_KEY.name { &with_operator_namespace } else { &watched_namespaces };
        if watched_namespaces.len() > FEW_NAMESPACES && may_serve(client, None, kind).await.unwrap_or(false) {
            watches.keys(kind, None, Some(watched_namespaces.iter().flatten().cloned().collect()));
        } else {
            watched_namespaces.iter().for_each(|watched| watches.keys(kind, watched.clone(), None));
        }
    }
    with_operator_namespace.into_iter().for_each(|watched| watches.secrets(watched));
    watches.accounts(options.account_selector.clone());
    watches.operator_secrets_and_namespaces();
    for settled in watches.settled {
        settled.cancelled().await;
    }
    engine.start().await?;
    tracing::info!("leading");
    Ok(())
}

fn pages() -> ListParams {
    ListParams::default().limit(100)
}

const UNDECODABLE: &str = "it cannot be decoded";

fn name(meta: &ObjectMeta) -> &str {
    meta.name.as_deref().unwrap_or_default()
}

fn secret_id(meta: &ObjectMeta) -> (Arc<str>, Arc<str>) {
    (meta.namespace.as_deref().unwrap_or_default().into(), name(meta).into())
}

fn unreadable(what: &str, why: &str) {
    tracing::error!("{what} cannot be read and is left alone: {}; upgrade the operator", one_line(why));
}

/// Tells the engine whether a watch in a namespace of `--watch-namespaces` works or is refused, for that namespace's
/// metric.
fn report<K>(engine: &Engine, watched: Option<&str>, resource: &str, update: &Update<K>) {
    if let (Some(namespace), Update::Listed | Update::Refused) = (watched, update) {
        engine.namespace_refuses(namespace, resource, matches!(update, Update::Refused));
    }
}

impl Watches<'_> {
    /// Starts a watch that passes its updates to `tell`. The engine's start waits for the watch's first list. If the
    /// watch is `optional` and is refused or has no CRD, the engine starts without it, so that one namespace or kind
    /// does not hold up the others.
    fn add<K>(
        &mut self,
        api: Api<Lenient<K>>,
        params: ListParams,
        optional: bool,
        mut tell: impl FnMut(&Arc<Engine>, Update<K>) + Send + 'static,
    ) where
        K: Resource + Clone + DeserializeOwned + Debug + Send + Sync + 'static,
    {
        let engine = self.engine.clone();
        let settled = CancellationToken::new();
        self.settled.push(settled.clone());
        let resource = api.resource_url().rsplit('/').next().unwrap_or_default();
        let limiter = self.limiter.entry(resource.into()).or_default().clone();
        self.engine.spawn(follow(api, params, limiter, move |update| {
            if matches!(update, Update::Listed)
                || optional && matches!(update, Update::Refused | Update::Missing)
            {
                settled.cancel();
            }
            tell(&engine, update);
        }));
    }

    /// Watches the key objects of one kind, in the namespace `watched` or cluster-wide. If `only` is given, objects
    /// outside those namespaces are ignored.
    fn keys(&mut self, kind: &'static Kind, watched: Option<String>, only: Option<BTreeSet<String>>) {
        let api: Api<Lenient<DynamicObject>> = match &watched {
            Some(namespace) => Api::namespaced_with(self.client.clone(), namespace, &kind.resource()),
            None => Api::all_with(self.client.clone(), &kind.resource()),
        };
        let resource = api.resource_url().to_owned();
        let mut listed = false;
        self.add(api, pages(), true, move |engine, update| {
            report(engine, watched.as_deref(), &resource, &update);
            let is_foreign = |meta: &ObjectMeta| {
                only.as_ref().zip(meta.namespace.as_ref()).is_some_and(|(only, name)| !only.contains(name))
            };
            match update {
                Update::Changed { object, .. } if is_foreign(&object.metadata) => {}
                Update::Unreadable(meta) if is_foreign(&meta) => {}
                Update::Changed { object, relisted } => {
                    let id = ObjectId::of(kind, &object.metadata);
                    match KeyObject::parse(kind, object) {
                        Ok(object) => engine.key_changed(object, relisted),
                        Err(error) => unreadable(&id.to_string(), &error.to_string()),
                    }
                }
                Update::Unreadable(meta) => unreadable(&ObjectId::of(kind, &meta).to_string(), UNDECODABLE),
                Update::Deleted { meta, .. } => engine.key_deleted(&ObjectId::of(kind, &meta)),
                Update::Listing => engine.watch_refused(&resource, false),
                Update::Listed => {
                    listed = true;
                    engine.kind_missing(kind.name, false);
                }
                Update::Refused => {
                    engine.watch_refused(&resource, !listed);
                    if watched.is_none() {
                        engine.kind_missing(kind.name, true);
                    }
                }
                Update::Missing => engine.kind_missing(kind.name, true),
            }
        });
    }

    fn secrets(&mut self, watched: Option<String>) {
        let api: Api<Lenient<Secret>> = match &watched {
            Some(namespace) => Api::namespaced(self.client.clone(), namespace),
            None => Api::all(self.client.clone()),
        };
        self.add(api, pages().labels(MANAGED), watched.is_some(), move |engine, update| {
            report(engine, watched.as_deref(), "secrets", &update);
            match update {
                Update::Listing => engine.secret_list_started(watched.as_deref()),
                Update::Listed => engine.secret_list_ended(watched.as_deref()),
                Update::Changed { object, relisted } => engine.secret_changed(object.into(), relisted),
                // A Secret that cannot be decoded is dropped from the cache. The worker of its key object then reads
                // the Secret from the API server, and reports the failure.
                Update::Unreadable(meta) => engine.secret_deleted(&secret_id(&meta), Some(version(&meta))),
                Update::Deleted { meta, version } => engine.secret_deleted(&secret_id(&meta), version),
                Update::Refused | Update::Missing => {}
            }
        });
    }

    fn accounts(&mut self, selector: Option<String>) {
        // With --account-selector, a second watch covers all accounts, so that the engine can tell an account that is
        // not selected from an account that does not exist.
        if selector.is_some() {
            let api: Api<Lenient<ApiKeyAccount>> = Api::all(self.client.clone());
            self.add(api, pages(), false, |engine, update| match update {
                Update::Changed { object, .. } => {
                    let is_open = object.metadata.deletion_timestamp.is_none();
                    engine.account_exists(&object.name_any(), is_open.then_some(object.spec));
                }
                Update::Unreadable(meta) => engine.account_exists(name(&meta), None),
                Update::Deleted { meta, .. } => engine.account_is_gone(name(&meta)),
                _ => {}
            });
        }
        let api: Api<Lenient<ApiKeyAccount>> = Api::all(self.client.clone());
        self.add(
            api,
            ListParams { label_selector: selector, ..pages() },
            false,
            |engine, update| match update {
                Update::Changed { object, relisted } => engine.account_changed(object, relisted),
                Update::Unreadable(meta) => {
                    // The account is treated as deleted. Otherwise its last readable `allow` rules would stay in force,
                    // although the account may have withdrawn them.
                    engine.account_deleted(name(&meta));
                    unreadable(&format!("ApiKeyAccount {}", name(&meta)), UNDECODABLE);
                }
                Update::Deleted { meta, .. } => engine.account_deleted(name(&meta)),
                _ => {}
            },
        );
    }

    /// Watches the metadata of the Secrets in the operator's namespace, and the metadata of all namespaces.
    fn operator_secrets_and_namespaces(&mut self) {
        // The pages are small because even a Secret's metadata can be large: kubectl keeps a copy of what it applied in
        // an annotation.
        let api: Api<Lenient<PartialObjectMeta<Secret>>> =
            Api::namespaced(self.client.clone(), &self.engine.shared.operator_namespace);
        self.add(api, pages().limit(20), false, |engine, update| match update {
            Update::Changed { object, .. } => engine.operator_secret_changed(&object.name_any()),
            Update::Unreadable(meta) | Update::Deleted { meta, .. } => {
                engine.operator_secret_changed(name(&meta))
            }
            _ => {}
        });
        let api: Api<Lenient<PartialObjectMeta<Namespace>>> = Api::all(self.client.clone());
        self.add(api, pages(), false, |engine, update| match update {
            Update::Changed { object, .. } => {
                engine.namespace_changed(&object.name_any(), Some(object.labels().clone()));
                engine
                    .namespace_terminating(&object.name_any(), object.metadata.deletion_timestamp.is_some());
            }
            Update::Unreadable(meta) | Update::Deleted { meta, .. } => {
                engine.namespace_changed(name(&meta), None);
                engine.namespace_terminating(name(&meta), false);
            }
            _ => {}
        });
    }
}
