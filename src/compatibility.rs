//! Public items of earlier releases that the engine no longer uses, each as a thin adapter onto what it does use.
//! The module that had an item re-exports it, hidden from the docs. Nothing else in this crate imports these.

mod cluster;
pub mod consumer;
mod decide;
mod engine;
pub mod health;
pub mod snapshot;
pub mod step;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use crate::{
    api::account::AccountSpec,
    lifecycle::model::secret::KeySecret,
    vendor::{Kind, Permit, Result, transport::pace::Pacer},
};

pub mod account {
    pub use crate::api::reference::{SecretRef, VendorUrl};
}

pub mod status {
    pub use crate::api::reason::{RECONCILING, STALLED};
}

pub mod vendor {
    pub use crate::vendor::transport::pace::Permit as Turn;

    pub mod pace {
        pub use crate::vendor::transport::pace::{Permit as Turn, *};
    }
}

pub mod lifecycle {
    pub use super::{
        consumer,
        decide::{decide, decide_action},
        health,
        snapshot::Snapshot,
        step::{self, Step},
    };
    pub use crate::lifecycle::{
        model::{claims, listing, object, record, secret},
        rules::{events, policy},
    };

    pub mod snapshot {
        pub use crate::compatibility::snapshot::{ObjectMemory as Memo, PassResults as Facts, *};
    }
}

pub mod controller {
    pub use super::{
        cluster::{Cluster, SecretNames},
        engine::Engine,
        kubernetes::connect,
    };
    pub use crate::{
        controller::engine::{cluster::Rollout, slots::CONCURRENCY},
        kube_client::Failure,
    };

    pub mod link {
        pub use crate::{
            account_access::Loaded,
            compatibility::cluster::{Link, load},
        };
    }
}

pub mod kubernetes {
    pub use super::cluster::{each, failure};
    pub use crate::{
        controller::kubernetes::cluster::Kubernetes,
        kube_client::{connect, request::call},
    };

    pub fn nonce() -> String {
        crate::digest::nonce()
    }
}

#[doc(hidden)]
impl Pacer {
    pub fn configure(&self, kind: &Kind, account: &AccountSpec) {
        self.set_limits(kind.pace(account));
    }

    pub async fn turn(self: &Arc<Self>, patience: Duration) -> Result<Permit> {
        self.permit(patience).await
    }
}

#[doc(hidden)]
impl KeySecret {
    /// Whether all that `wanted` sets is set here. Admission may add more.
    pub fn covers(&self, wanted: &Self) -> bool {
        fn within<V: PartialEq>(
            part: &Option<BTreeMap<String, V>>,
            whole: &Option<BTreeMap<String, V>>,
        ) -> bool {
            part.iter().flatten().all(|(name, value)| whole.as_ref().and_then(|w| w.get(name)) == Some(value))
        }
        within(&wanted.inner.data, &self.inner.data)
            && within(&wanted.meta().labels, &self.meta().labels)
            && within(&wanted.meta().annotations, &self.meta().annotations)
    }
}
