//! The released summary of a Pod, which knows one time for all of its containers and no entries.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{self as core, PodSpec, PodStatus};

pub use crate::lifecycle::model::pod::{Workload, stamp, stamp_annotation};
use crate::{
    api::{RESTART_PREFIX, Strings},
    lifecycle::{
        model::{
            object::KeyObject,
            pod::{Pod, Pods, Read, Way, reads},
        },
        rules::holders,
    },
};

/// A live Pod that uses at least one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Consumer {
    pub name: String,
    /// The earliest time at which it can have read a Secret.
    pub created: Timestamp,
    pub uses: Vec<SecretUse>,
    /// Its restart annotations.
    pub stamps: Strings,
    pub workload: Option<Workload>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SecretUse {
    pub secret: String,
    /// The kubelet updates what the container sees when the Secret changes.
    pub refreshes: bool,
}

impl Consumer {
    pub fn of(pod: core::Pod) -> Option<Self> {
        let mut stamps = pod.metadata.annotations.clone().unwrap_or_default();
        stamps.retain(|name, _| name.starts_with(RESTART_PREFIX));
        Pod::of(pod).map(|pod| Self { stamps, ..Self::summary(pod) })
    }

    /// Whether this Pod can still be using the object's retiring key number `index`.
    pub fn holds(&self, object: &KeyObject, index: usize) -> bool {
        holders::holds(&self.as_pod(), object, &object.status.retiring[index])
    }

    pub(super) fn summary(pod: Pod) -> Self {
        let Pod { name, scheduled, reads, workload, .. } = pod;
        Self { name, created: scheduled, uses: as_uses(reads), stamps: Strings::new(), workload }
    }

    fn as_pod(&self) -> Pod {
        let read = |used: &SecretUse| {
            let way = if used.refreshes { Way::Mount } else { Way::Once(self.created) };
            Read { secret: used.secret.clone(), entries: None, way }
        };
        Pod {
            uid: self.name.clone(),
            name: self.name.clone(),
            workload: self.workload.clone(),
            node: String::new(),
            scheduled: self.created,
            scheduled_is_final: true,
            deleted_by: None,
            ready: true,
            finishes: false,
            reads: self.uses.iter().map(read).collect(),
        }
    }
}

pub(super) fn as_pods(consumers: &[Consumer]) -> Pods {
    consumers.iter().map(|consumer| (consumer.name.clone(), consumer.as_pod())).collect()
}

fn as_uses(reads: Vec<Read>) -> Vec<SecretUse> {
    reads
        .into_iter()
        .map(|read| SecretUse { secret: read.secret, refreshes: read.way == Way::Mount })
        .collect()
}

pub fn uses(spec: &PodSpec) -> Vec<SecretUse> {
    as_uses(reads(spec, &PodStatus::default(), Timestamp::UNIX_EPOCH))
}
