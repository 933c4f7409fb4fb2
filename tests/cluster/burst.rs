//! Many new keys at once.

use futures::{StreamExt, stream};
use serde_json::json;
use support::{cluster::manifest, emulator::Op};

const KEYS: usize = 100;

scenario!(
    a_burst_shares_dry_runs_and_still_makes_no_key_for_a_bad_secret,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        stream::iter(0..KEYS)
            .for_each_concurrent(8, async |index| w.apply(&format!("key{index}"), json!({})).await)
            .await;
        // Objects are served in the order of their names, so these two come in the thick of it.
        w.cluster.create(&manifest("Secret", &w.ns, "key8-taken", json!({"stringData": {"a": "b"}}))).await;
        w.apply("key8-taken", json!({})).await;
        w.apply("key8-refused", json!({"secret": {"labels": {"not a label": "x"}}})).await;
        w.open(json!({})).await;

        for index in 0..KEYS {
            w.is(&format!("key{index}"), "KeyReady").await;
        }
        w.is("key8-taken", "SecretConflict").await;
        w.is("key8-refused", "SecretWriteRefused").await;
        assert_eq!(w.vendor.calls(Op::Create), KEYS);
    }
);
