//! Lists objects in pages whose size is limited in bytes.
//!
//! The API server and kube limit a page only by its number of objects, and a tenant can make each Secret a megabyte
//! large. Pages with few enough objects for that case would take a thousand requests to list 10,000 ordinary keys. So
//! the pager adapts the number of objects to the size of the pages that arrive.

use std::sync::Arc;

use futures::AsyncReadExt;
use kube::{
    Api, Resource,
    api::{ListParams, ObjectList},
    core::Request,
};
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;

use super::request::{Result, call_list};

/// The size limit of a page, in bytes. A page of a single object may be larger, since it cannot be split.
const LARGEST_PAGE: usize = 4 << 20;

/// Limits how many pages are fetched at once. The lists of one resource in several namespaces share a limiter, so that
/// their pages do not all take up memory at the same time.
#[derive(Clone)]
pub struct PageLimiter(Arc<Semaphore>);

impl Default for PageLimiter {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(3)))
    }
}

pub struct Pager<'a, K> {
    api: &'a Api<K>,
    limiter: &'a PageLimiter,
    /// The parameters of the request for the next page.
    params: ListParams,
    most_objects: u32,
}

impl<'a, K: Resource + Clone> Pager<'a, K> {
    pub fn new(api: &'a Api<K>, params: ListParams, limiter: &'a PageLimiter) -> Self {
        Self { api, limiter, most_objects: params.limit.unwrap_or(u32::MAX), params }
    }

    /// Fetches the next page. A page that turns out too large is dropped without being parsed, and is requested again
    /// with fewer objects. Each object is decoded as a `T`, which can keep less of the object than a `K` would.
    pub async fn next<T: Clone + DeserializeOwned>(&mut self) -> Result<ObjectList<T>> {
        loop {
            let limit = self.params.limit.unwrap_or(self.most_objects);
            let (api, params) = (self.api, &self.params);
            let _permit = self.limiter.0.acquire().await;
            let Some((page, size)) = call_list(fetch::<K, T>(api, params)).await? else {
                self.params.limit = Some((limit / 8).max(1));
                continue;
            };
            if size < LARGEST_PAGE / 4 {
                self.params.limit = Some(limit.saturating_mul(2).min(self.most_objects));
            }
            self.params.continue_token = page.metadata.continue_.clone().filter(|token| !token.is_empty());
            return Ok(page);
        }
    }

    /// Whether the page that was just fetched is the last page. Call this only after `next`.
    pub fn is_done(&self) -> bool {
        self.params.continue_token.is_none()
    }
}

/// Fetches one page, and returns it with its size in bytes. Returns `None` if the page is over the size limit.
async fn fetch<K, T>(api: &Api<K>, params: &ListParams) -> kube::Result<Option<(ObjectList<T>, usize)>>
where
    K: Resource + Clone,
    T: Clone + DeserializeOwned,
{
    let route = Request::new(api.resource_url());
    let request = if K::metadata_api() { route.list_metadata(params) } else { route.list(params) };
    let reply = api.clone().into_client().request_stream(request.map_err(kube::Error::BuildRequest)?).await?;
    let too_large = if params.limit == Some(1) { u64::MAX } else { LARGEST_PAGE as u64 + 1 };
    let mut body = Vec::new();
    // `copy_buf` is used because `read_to_end` would zero its whole spare buffer again after each wait for a chunk.
    futures::io::copy_buf(reply.take(too_large), &mut body).await.map_err(kube::Error::ReadEvents)?;
    if body.len() as u64 == too_large {
        return Ok(None);
    }
    Ok(Some((serde_json::from_slice(&body).map_err(kube::Error::SerdeError)?, body.len())))
}
