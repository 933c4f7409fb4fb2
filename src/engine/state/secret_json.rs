//! A Secret as the engine caches it between reconciles. Its JSON takes a fraction of the memory of the parsed form.

use k8s_openapi::api::core::v1::Secret;

/// The most bytes of JSON in a cached Secret. A larger Secret is read from the API server whenever it is needed.
const LARGEST: usize = 64 << 10;

#[derive(Clone)]
pub struct SecretJson(Box<[u8]>);

impl SecretJson {
    /// Serializes the Secret, or returns `None` if it is too large to cache.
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
