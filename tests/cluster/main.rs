//! Scenarios that run the real binaries against a real control plane. `make test` builds that and
//! runs them.

use serde_json::json;
use support::{
    assert_says,
    emulator::{Side, Vendor},
    world::{World, shared_plane},
};

/// A test that gets a [`World`] on the shared control plane.
macro_rules! scenario {
    ($name:ident, $start:expr, $vendor:expr, $side:expr, $body:expr) => {
        #[tokio::test]
        #[ignore = "needs a control plane: run make test"]
        async fn $name() {
            #[allow(unused_imports, reason = "each scenario names one of each")]
            use crate::{Side::*, Start::*, Vendor::*};
            crate::play($start, $vendor, $side, $body).await;
        }
    };
}

mod accounts;
mod admission;
mod chart;
mod check;
mod clients;
mod completion;
mod conformance;
mod connection;
mod copies;
mod credentials;
mod custom;
mod deletion;
mod evictions;
mod evidence;
mod fleet;
mod formats;
mod governance;
mod holders;
mod in_use;
mod keys;
mod leader;
mod leaks;
mod managed_credential;
mod manifests;
mod manual;
mod messages;
mod moving;
mod overload;
mod ownership;
mod packaging;
mod plugin;
mod process;
mod queue;
mod remedies;
mod restore;
mod revoking;
mod rotation;
mod runbooks;
mod scopes;
mod secret_types;
mod strays;
mod stuck;
mod transport;
mod upgrades;
mod validation;
mod vendors;

const OPERATOR: &str = env!("CARGO_BIN_EXE_apikey-operator");

#[derive(PartialEq)]
enum Start {
    /// The account is ready, and the operator runs.
    Open,
    /// Neither is there yet.
    Empty,
}

async fn play(start: Start, vendor: Vendor, side: Side, body: impl AsyncFnOnce(&mut World)) {
    let mut world = World::new(shared_plane().await, OPERATOR, vendor, side).await;
    if start == Start::Open {
        world.open(json!({})).await;
    }
    body(&mut world).await;
    world.finish().await;
}
