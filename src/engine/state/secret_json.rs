//! A Secret as the engine caches it between passes. Its JSON takes a fraction of the memory of the parsed form.

use k8s_openapi::api::core::v1::Secret;

/// A larger Secret is not cached, and is read from the API server when it is needed.
const LARGEST: usize = 64 << 10;

#[derive(Clone)]
pub struct SecretJson(Box<[u8]>);

impl SecretJson {
    /// `None` if the Secret is too large to cache.
    pub fn new(secret: &Secret) -> Option<Self> {
        serde_json::to_vec(secret).ok().filter(|json| json.len() <= LARGEST).map(|json| Self(json[..].into()))
    }

    pub fn parse(&self) -> Option<Secret> {
        serde_json::from_slice(&self.0).ok()
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}
