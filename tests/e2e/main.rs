//! The operator as users run it. Each module but `harness` is a group of `make e2e`, which runs each
//! test in namespaces of its own: see run.sh.

/// A test that only run.sh may start.
macro_rules! e2e {
    ($name:ident, $body:expr) => {
        #[tokio::test(flavor = "multi_thread")]
        #[ignore = "needs root and namespaces of its own: run make e2e"]
        async fn $name() {
            assert!(std::env::var_os("E2E_ISOLATED").is_some(), "this would change the host: run make e2e");
            $body.await;
        }
    };
}

mod argocd;
mod demo;
mod flux;
mod harness;
mod kafka;
mod node;
mod oldest;
mod release;
mod rollouts;
mod servers;

use support::assert_says;

const VERSION: &str = env!("CARGO_PKG_VERSION");
const ARCHIVE: &str = "target/image/apikey-operator.tar";
