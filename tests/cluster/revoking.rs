//! `kubectl apikey revoke`, and the values of `revoke` and `revoke-previous` that come back.

use serde_json::json;
use support::{
    emulator::Op,
    text,
    world::{REVOKE, REVOKE_PREVIOUS},
};

use crate::{assert_says, plugin::run, rotation::deploy};

scenario!(revoke_ends_all_keys_until_the_object_is_rotated_by_name, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({"rotation": {"restart": true}})).await;
    let _kubelet = w.kubelet();
    w.rotate("app").await;
    deploy(w, "Deployment", "web", false).await;
    w.create_key("paused", json!({})).await;
    w.edit("paused", json!({"suspend": true})).await;
    assert_says(&run(w, "revoke --all", "n\n").await.failed(), &["Deployment/web", "nothing was changed"]);
    assert_eq!(w.vendor.live().len(), 3);

    run(w, "revoke --all --yes --wait", "").await.ok();
    assert_eq!(w.vendor.live(), [""; 0]);
    // As Flux does.
    w.annotate("app", json!({REVOKE: null})).await;
    w.restart().await;
    assert_says(&run(w, "rotate --all --yes", "").await.ok(), &["skipped: it is revoked"]);
    w.is("app", "Revoked").await;
    assert_eq!(w.vendor.calls(Op::Create), 3);

    run(w, "rotate app --yes --wait", "").await.ok();
    w.only_key("app").await;
    assert_says(text(&w.event("Restarted").await, "/message"), &["Deployment/web"]);
});

scenario!(a_value_that_a_rollback_brings_back_revokes_nothing, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    for value in ["first", "second"] {
        w.rotate("app").await;
        w.annotate("app", json!({REVOKE_PREVIOUS: value})).await;
        w.only_key("app").await;
    }
    w.rotate("app").await;
    w.annotate("app", json!({REVOKE_PREVIOUS: "first"})).await;
    assert_says(text(&w.event("RequestIgnored").await, "/message"), &[REVOKE_PREVIOUS, "first"]);
    w.is("app", "Overlap").await;
    assert_eq!(w.vendor.live().len(), 2);
});

scenario!(
    an_object_that_takes_back_a_retained_key_ignores_the_requests_of_its_predecessor,
    Open,
    Anghami,
    Plain,
    async |w| {
        let spec = json!({"deletionPolicy": "Retain"});
        w.create_key("app", spec.clone()).await;
        for value in ["first", "second"] {
            w.annotate("app", json!({REVOKE_PREVIOUS: value})).await;
            support::until("the request is done", async || {
                w.object("app").await["status"]["lastRevokePrevious"] == value
            })
            .await;
        }
        w.delete("app").await;
        w.gone("app").await;
        w.create_key("app", spec).await;
        w.rotate("app").await;
        w.annotate("app", json!({REVOKE_PREVIOUS: "first"})).await;
        w.event("RequestIgnored").await;
        w.is("app", "Overlap").await;
        assert_eq!(w.vendor.live().len(), 2);
    }
);
