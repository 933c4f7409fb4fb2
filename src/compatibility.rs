//! The earlier paths and names of public items. Each module here is re-exported, hidden from the docs,
//! by the module that had them. Nothing in this crate uses them.

use std::{sync::Arc, time::Duration};

use crate::{
    api::account::AccountSpec,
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
    pub use crate::lifecycle::{
        model::{claims, consumer, listing, object, record, secret, step},
        rules::{events, health, policy},
    };

    pub mod snapshot {
        pub use crate::lifecycle::model::snapshot::{ObjectMemory as Memo, PassResults as Facts, *};
    }
}

pub mod controller {
    pub use crate::controller::kubernetes::connect;

    pub mod link {
        pub use crate::controller::engine::connection::{AccountConnection as Link, Loaded, load};
    }
}

pub mod kubernetes {
    pub use crate::controller::kubernetes::{
        cluster::{Kubernetes, nonce},
        request::{call, each, failure},
    };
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
