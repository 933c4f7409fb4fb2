//! Lists and then watches one resource.
//!
//! `kube::runtime::watcher` is not used, because it cannot recover from a restore of etcd. When a watch ends early or
//! goes silent, `watcher` resumes from the last resourceVersion that it saw and tells its caller nothing. After a
//! restore that version lies in the future, so the API server accepts the watch and sends no change. `watcher`'s lists
//! also have no deadline, and their pages no limit in bytes.
//!
//! Here every request has a deadline, and any watch that does not run its full time is followed by a new list.

use std::{collections::BTreeSet, fmt::Debug, pin::pin, time::Duration};

use futures::StreamExt;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::{
    Api, Resource, ResourceExt,
    api::{ListParams, WatchEvent, WatchParams},
};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep, timeout_at};

use super::{
    Failure,
    lenient::Lenient,
    pager::{PageLimiter, Pager},
    request::{Result, call_list, failure},
};
use crate::lifecycle::model::object::version;

/// The API server is asked to end each watch after this long. A watch that is still open `LEEWAY` later is taken to
/// have a dead connection.
const WATCH: Duration = Duration::from_secs(55);
const LEEWAY: Duration = Duration::from_secs(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// What a list or a watch reports to its caller.
pub enum Update<K> {
    /// The first page of a new list has arrived. The list's objects follow, and then `Listed`.
    Listing,
    /// An object was added or changed. `relisted` is true if the object comes from a list and not from a watch event.
    Changed { object: K, relisted: bool },
    /// The object with this metadata exists, but cannot be decoded.
    Unreadable(Box<ObjectMeta>),
    /// An object was deleted. `version` is `None` if no watch event reported that, and the object was only absent from
    /// a new list.
    Deleted { meta: Box<ObjectMeta>, version: Option<u64> },
    /// The list is complete.
    Listed,
    /// The API server has refused the list or the watch, after several failures in a row.
    Refused,
    /// The API server has no such resource.
    Missing,
}

struct Follower<K, T> {
    api: Api<Lenient<K>>,
    params: ListParams,
    /// The objects that have been reported and not deleted, each as `namespace/name`. An object in this set that a new
    /// list lacks is reported as deleted.
    known: BTreeSet<Box<str>>,
    tell: T,
}

/// Lists and watches the resource forever, and passes each update to `tell`. After a failure it lists again, with
/// backoff.
pub async fn follow<K>(
    api: Api<Lenient<K>>,
    params: ListParams,
    limiter: PageLimiter,
    tell: impl FnMut(Update<K>),
) where
    K: Resource + Clone + DeserializeOwned + Debug,
{
    let resource = api.resource_url().to_owned();
    let mut follower = Follower { api, params, known: BTreeSet::new(), tell };
    let mut pause = Duration::ZERO;
    loop {
        let started = Instant::now();
        let Err(why) = follower.run(&limiter).await;
        let earlier = if started.elapsed() > WATCH { Duration::ZERO } else { pause };
        pause = (earlier * 2 + Duration::from_millis(200)).min(LONGEST_PAUSE);
        match why {
            Failure::NotFound => {
                (follower.tell)(Update::Missing);
                pause = LONGEST_PAUSE;
            }
            Failure::Conflict => {}
            why => {
                tracing::warn!(resource, "a watch failed and is started again: {why}");
                if pause == LONGEST_PAUSE && matches!(why, Failure::Refused(..)) {
                    (follower.tell)(Update::Refused);
                }
            }
        }
        sleep(pause).await;
    }
}

/// Watches from the resourceVersion of a list that the caller has made. Returns when a new list is needed.
pub async fn watch_from<K>(api: Api<Lenient<K>>, version: &str, tell: impl FnMut(Update<K>)) -> Failure
where
    K: Resource + Clone + DeserializeOwned + Debug,
{
    let mut follower = Follower { api, params: ListParams::default(), known: BTreeSet::new(), tell };
    let Err(why) = follower.keep_watching(version.into()).await;
    why
}

fn id<K: Resource>(object: &K) -> Box<str> {
    [object.namespace().unwrap_or_default(), object.name_any()].join("/").into()
}

impl<K: Resource + Clone + DeserializeOwned + Debug, T: FnMut(Update<K>)> Follower<K, T> {
    /// Lists the resource, and then watches it until a new list is needed. The error is [`Failure::Conflict`] if
    /// nothing has gone wrong and the watch has only ended early or expired.
    async fn run(&mut self, limiter: &PageLimiter) -> Result<std::convert::Infallible> {
        let version = self.list(limiter).await?;
        self.keep_watching(version).await
    }

    async fn keep_watching(&mut self, mut version: String) -> Result<std::convert::Infallible> {
        loop {
            self.watch(&mut version).await?;
        }
    }

    /// Reports every object of a new list, and reports the known objects that the list lacks as deleted. Returns the
    /// resourceVersion to watch from.
    async fn list(&mut self, limiter: &PageLimiter) -> Result<String> {
        let api = self.api.clone();
        let mut pager = Pager::new(&api, self.params.clone(), limiter);
        let mut unlisted = self.known.clone();
        let mut page = pager.next::<Lenient<K>>().await?;
        (self.tell)(Update::Listing);
        loop {
            for object in page.items {
                unlisted.remove(&id(&object));
                self.changed(object, true);
            }
            if pager.is_done() {
                for (namespace, name) in unlisted.iter().filter_map(|id| id.split_once('/')) {
                    let meta = ObjectMeta {
                        namespace: Some(namespace.into()),
                        name: Some(name.into()),
                        ..ObjectMeta::default()
                    };
                    self.deleted(&Lenient::Unreadable(meta.into()), None);
                }
                (self.tell)(Update::Listed);
                return Ok(page.metadata.resource_version.unwrap_or_default());
            }
            page = pager.next().await?;
        }
    }

    fn changed(&mut self, object: Lenient<K>, relisted: bool) {
        self.known.insert(id(&object));
        (self.tell)(match object {
            Lenient::Read(object) => Update::Changed { object, relisted },
            Lenient::Unreadable(meta) => Update::Unreadable(meta),
        });
    }

    fn deleted(&mut self, object: &Lenient<K>, version: Option<u64>) {
        self.known.remove(&id(object));
        (self.tell)(Update::Deleted { meta: object.meta().clone().into(), version });
    }

    async fn watch(&mut self, from: &mut String) -> Result<()> {
        let params =
            WatchParams { label_selector: self.params.label_selector.clone(), ..WatchParams::default() };
        let params = params.timeout(WATCH.as_secs() as u32);
        let api = self.api.clone();
        let first = from.clone();
        // The request may wait out a `Retry-After` before the watch begins. So the deadline for a silent watch counts
        // from `started`, and only the check for an early end counts from `asked`.
        let asked = Instant::now();
        let mut events = pin!(call_list(api.watch(&params, &first)).await?);
        let started = Instant::now();
        let silent = |_| Failure::Unavailable("the API server has gone silent".into());
        while let Some(event) = timeout_at(started + WATCH + LEEWAY, events.next()).await.map_err(silent)? {
            match event.map_err(failure)? {
                WatchEvent::Added(object) | WatchEvent::Modified(object) => {
                    *from = object.resource_version().unwrap_or_default();
                    self.changed(object, false);
                }
                WatchEvent::Deleted(object) => {
                    *from = object.resource_version().unwrap_or_default();
                    self.deleted(&object, Some(version(object.meta())));
                }
                WatchEvent::Bookmark(bookmark) => *from = bookmark.metadata.resource_version,
                WatchEvent::Error(status) if status.code == 410 => return Err(Failure::Conflict),
                WatchEvent::Error(status) => return Err(failure(kube::Error::Api(status))),
            }
        }
        // A watch that ends early can mean that the API server has restarted, perhaps on a restored etcd. Resuming
        // could then miss every change, so the caller is made to list again.
        if asked.elapsed() < WATCH { Err(Failure::Conflict) } else { Ok(()) }
    }
}
