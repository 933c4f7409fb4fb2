//! Lists and then watches one resource.
//!
//! kube's own watcher waits for a list without end, and resumes a broken watch from its last version.
//! If etcd was restored meanwhile, that version lies in the future and the watch stays silent. Here every
//! request has a deadline, and any watch that does not run its full time is followed by a new list.

use std::{collections::BTreeSet, fmt::Debug, pin::pin, time::Duration};

use futures::StreamExt;
use kube::{
    Api, Resource, ResourceExt,
    api::{ListParams, WatchEvent, WatchParams},
};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep, timeout_at};

use super::request::{call, call_list, failure};
use crate::{
    controller::engine::cluster::{Failure, Result},
    lifecycle::model::object::version,
};

/// The API server is asked to end each watch after this long. One that it has not ended soon after is dead.
const WATCH: Duration = Duration::from_secs(55);
const LEEWAY: Duration = Duration::from_secs(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

pub enum News<K> {
    /// A listing has begun to arrive.
    Listing,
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
    Listed,
    /// Several times in a row.
    Refused,
    /// The API server has no such resource.
    Missing,
}

struct Follower<K, T> {
    api: Api<K>,
    params: ListParams,
    /// Namespaces and names.
    known: BTreeSet<(Box<str>, Box<str>)>,
    tell: T,
}

pub async fn follow<K>(api: Api<K>, params: ListParams, tell: impl FnMut(News<K>))
where
    K: Resource + Clone + DeserializeOwned + Debug,
{
    let resource = api.resource_url().to_owned();
    let (mut follower, mut pause) = (Follower { api, params, known: BTreeSet::new(), tell }, Duration::ZERO);
    loop {
        let started = Instant::now();
        let Err(why) = follower.run().await;
        let earlier = if started.elapsed() > WATCH { Duration::ZERO } else { pause };
        pause = (earlier * 2 + Duration::from_millis(200)).min(LONGEST_PAUSE);
        match why {
            Failure::NotFound => {
                (follower.tell)(News::Missing);
                pause = LONGEST_PAUSE;
            }
            Failure::Conflict => {}
            why => {
                tracing::warn!(resource, "a watch failed and is started again: {why}");
                if pause == LONGEST_PAUSE && matches!(why, Failure::Refused(_)) {
                    (follower.tell)(News::Refused);
                }
            }
        }
        sleep(pause).await;
    }
}

fn id<K: Resource>(object: &K) -> (Box<str>, Box<str>) {
    (object.namespace().unwrap_or_default().into(), object.name_any().into())
}

impl<K: Resource + Clone + DeserializeOwned + Debug, T: FnMut(News<K>)> Follower<K, T> {
    /// Ends with [`Failure::Conflict`] if nothing is wrong but that a new listing is needed.
    async fn run(&mut self) -> Result<std::convert::Infallible> {
        let mut version = self.list().await?;
        loop {
            self.watch(&mut version).await?;
        }
    }

    /// Gives the version to watch from.
    async fn list(&mut self) -> Result<String> {
        let (mut params, mut unlisted) = (self.params.clone(), self.known.clone());
        loop {
            let page = call_list(self.api.list(&params)).await?;
            if params.continue_token.is_none() {
                (self.tell)(News::Listing);
            }
            for object in page.items {
                unlisted.remove(&id(&object));
                self.known.insert(id(&object));
                (self.tell)(News::Changed { object, relisted: true });
            }
            params.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
            if params.continue_token.is_none() {
                unlisted.into_iter().for_each(|id| self.deleted(id, None));
                (self.tell)(News::Listed);
                return Ok(page.metadata.resource_version.unwrap_or_default());
            }
        }
    }

    fn deleted(&mut self, id: (Box<str>, Box<str>), version: Option<u64>) {
        self.known.remove(&id);
        (self.tell)(News::Deleted { namespace: id.0.into(), name: id.1.into(), version });
    }

    async fn watch(&mut self, from: &mut String) -> Result<()> {
        let params =
            WatchParams { label_selector: self.params.label_selector.clone(), ..WatchParams::default() };
        let (params, api, started) =
            (params.timeout(WATCH.as_secs() as u32), self.api.clone(), Instant::now());
        let first = from.clone();
        let mut events = pin!(call(api.watch(&params, &first)).await?);
        let silent = |_| Failure::Unavailable("the API server has gone silent".into());
        while let Some(event) = timeout_at(started + WATCH + LEEWAY, events.next()).await.map_err(silent)? {
            match event.map_err(|error| failure(error, None))? {
                WatchEvent::Added(object) | WatchEvent::Modified(object) => {
                    *from = object.resource_version().unwrap_or_default();
                    self.known.insert(id(&object));
                    (self.tell)(News::Changed { object, relisted: false });
                }
                WatchEvent::Deleted(object) => {
                    *from = object.resource_version().unwrap_or_default();
                    self.deleted(id(&object), Some(version(object.meta())));
                }
                WatchEvent::Bookmark(bookmark) => *from = bookmark.metadata.resource_version,
                WatchEvent::Error(status) if status.code == 410 => return Err(Failure::Conflict),
                WatchEvent::Error(status) => return Err(failure(kube::Error::Api(status), None)),
            }
        }
        if started.elapsed() < WATCH { Err(Failure::Conflict) } else { Ok(()) }
    }
}
