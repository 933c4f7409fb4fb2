//! Which Pods hold an old key, and what the condition advises.

use kube::api::{DeleteParams, PostParams};
use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::CLUSTER,
    kubelet::workload,
    merged, text, until,
    world::{ROTATE, World},
};

use crate::{assert_says, rotation::deploy};

fn brief(restart: bool) -> Value {
    json!({"rotation": {"overlap": "1s", "restart": restart}})
}

/// Creates a Pod that uses the Secret `app`, and that no node has yet.
async fn pod(w: &World, name: &str, mounted: bool, rest: Value) {
    let spec = workload("Deployment", &w.ns, name, "app", mounted)["spec"]["template"]["spec"].take();
    let pod = merged(manifest("Pod", &w.ns, name, json!({"spec": spec})), rest);
    until("the Pod is admitted", async || w.cluster.try_create(&pod, false).await.is_ok()).await;
}

/// Does what the scheduler and then the kubelet do.
async fn run(w: &World, name: &str) {
    let (pods, binding) =
        (w.cluster.api("Pod", &w.ns), manifest("Binding", &w.ns, name, json!({"target": {"name": "node"}})));
    let _: Value = pods.create_subresource("binding", name, &PostParams::default(), &binding).await.unwrap();
    w.cluster.patch_status("Pod", &w.ns, name, json!({"phase": "Running"})).await;
}

async fn finish(w: &World, name: &str) {
    w.cluster.patch_status("Pod", &w.ns, name, json!({"phase": "Succeeded"})).await;
}

async fn held_by(w: &World) -> Value {
    w.is("app", "OldKeyHeld").await;
    w.object("app").await["status"]["retiring"][0]["heldBy"].take()
}

scenario!(
    a_pod_from_just_before_the_switch_holds_and_one_from_just_after_does_not,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", brief(false)).await;
        for round in 0..4 {
            let [before, after] = ["before", "after"].map(|when| format!("{when}{round}"));
            pod(w, &before, false, json!({})).await;
            run(w, &before).await;
            let key = w.rotate("app").await;
            until("the Pods at the switch are known", async || {
                w.object("app").await["status"]["retiring"][0]["podsAtSwitch"].is_object()
            })
            .await;
            pod(w, &after, false, json!({})).await;
            run(w, &after).await;
            assert_eq!(held_by(w).await, json!([before]));
            finish(w, &before).await;
            assert_eq!(w.only_key("app").await, key);
            finish(w, &after).await;
        }
    }
);

scenario!(a_pod_without_a_node_holds_nothing_then_or_after_it_starts, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    pod(w, "waiting", false, json!({})).await;
    pod(w, "later", false, json!({})).await;
    let key = w.rotate("app").await;
    w.is("app", "Overlap").await;
    run(w, "later").await;
    w.restart().await;
    w.edit("app", brief(false)).await;
    assert_eq!(w.only_key("app").await, key);
});

scenario!(
    a_mount_of_an_init_container_or_of_a_pod_that_drains_holds_an_agent_key,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = w.create_key("app", brief(false)).await;
        let init =
            json!({"name": "copy", "image": "app", "volumeMounts": [{"name": "key", "mountPath": "/key"}]});
        let idle = json!([{"name": "app", "image": "app"}]);
        pod(w, "copied", true, json!({"spec": {"initContainers": [init], "containers": idle}})).await;
        pod(w, "both", true, json!({"spec": {"initContainers": [init]}})).await;
        let sidecar = merged(init, json!({"restartPolicy": "Always"}));
        pod(w, "sidecar", true, json!({"spec": {"initContainers": [sidecar], "containers": idle}})).await;
        pod(w, "draining", true, json!({})).await;
        for name in ["copied", "both", "sidecar", "draining"] {
            run(w, name).await;
        }
        w.cluster
            .api("Pod", &w.ns)
            .delete("draining", &DeleteParams::default().grace_period(600))
            .await
            .unwrap();
        w.rotate("app").await;
        assert_eq!((held_by(w).await, w.vendor.works(&old)), (json!(["both", "copied", "draining"]), true));
        assert_says(&w.is("app", "OldKeyHeld").await, &["some are terminating"]);
        w.has_metric("apikey_operator_old_key_held_seconds{").await;
    }
);

scenario!(a_mount_of_a_read_only_agent_key_holds_it, Open, WarpStream, Plain, async |w| {
    let grants = json!([{"principalKind": "agent", "resourceId": CLUSTER, "readOnly": true}]);
    w.create_key("app", merged(brief(false), json!({"accessGrants": grants}))).await;
    pod(w, "reader", true, json!({})).await;
    run(w, "reader").await;
    w.rotate("app").await;
    assert_eq!(held_by(w).await, json!(["reader"]));
});

scenario!(
    a_workload_that_will_not_roll_is_named_with_a_remedy_that_works,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", brief(true)).await;
        let kubelet = w.kubelet();
        let frozen = [
            ("StatefulSet", "manual", json!({"updateStrategy": {"type": "OnDelete", "rollingUpdate": null}})),
            ("StatefulSet", "staged", json!({"updateStrategy": {"rollingUpdate": {"partition": 1}}})),
            ("Deployment", "paused", json!({"paused": true})),
        ];
        for (kind, name, spec) in frozen {
            deploy(w, kind, name, false).await;
            w.cluster.patch(kind, &w.ns, name, json!({"spec": spec})).await;
        }
        let key = w.rotate("app").await;
        let message = w.is("app", "OldKeyHeld").await;
        let remedies = [
            "StatefulSet/manual will not roll: its updateStrategy is OnDelete, so delete its Pods",
            "StatefulSet/staged will not roll: its partition",
            "Deployment/paused will not roll: it is paused, so run kubectl rollout resume",
        ];
        assert_says(&message, &remedies);
        assert!(!message.contains("rotation.restart"), "{message}");
        w.event("OldKeyHeld").await;
        assert_says(text(&w.event("NotRestarted").await, "/message"), &["will not roll"]);
        assert!(w.cluster.list("Event", &w.ns).await.iter().all(|event| event["reason"] != "Restarted"));

        for name in ["manual-0", "staged-0"] {
            w.cluster.delete("Pod", &w.ns, name).await;
        }
        w.plane.kubectl(&["rollout", "resume", "deployment/paused", "-n", &w.ns]).await.ok();
        assert_eq!(w.only_key("app").await, key);
        kubelet.finish().await;
    }
);

scenario!(a_pod_of_a_kind_that_is_not_rolled_gets_advice_of_its_own, Open, WarpStream, Plain, async |w| {
    w.create_key("app", brief(true)).await;
    let _kubelet = w.kubelet();
    // As Argo Rollouts makes it.
    let mut set = workload("Deployment", &w.ns, "web-5d4f", "app", false);
    set["spec"]["template"]["metadata"]["labels"]["rollouts-pod-template-hash"] = "5d4f".into();
    let api = json!({"kind": "ReplicaSet"});
    w.plane.kubectl_with(&["create", "-f", "-"], &merged(set, api).to_string()).await.ok();
    deploy(w, "Job", "import", false).await;
    pod(w, "bare", false, json!({})).await;
    let ready = async || {
        w.cluster.list("Pod", &w.ns).await.iter().filter(|pod| support::world::is_true(pod, "Ready")).count()
            == 3
    };
    until("all three Pods run", ready).await;
    w.rotate("app").await;
    let message = w.is("app", "OldKeyHeld").await;
    assert_says(
        &message,
        &[
            "Rollout/web will not roll: it is not in the API group argoproj.io",
            "Job/import is left to finish",
            "Pod bare belongs to no workload",
        ],
    );
    assert!(!message.contains("rotation.restart"), "{message}");
});

/// Gives the Pod's containers these starts, as a kubelet does whose clock is ten minutes ahead.
async fn started(w: &World, name: &str, containers: &[(&str, jiff::Timestamp)]) {
    let by_node = |time: jiff::Timestamp| format!("{:.0}", time + jiff::SignedDuration::from_mins(10));
    let status = |(name, time): &(&str, jiff::Timestamp)| json!({"name": name, "image": "app", "imageID": "", "ready": true, "restartCount": 0, "state": {"running": {"startedAt": by_node(*time)}}});
    let statuses = Vec::from_iter(containers.iter().map(status));
    let created = text(&w.cluster.get("Pod", &w.ns, name).await.unwrap(), "/metadata/creationTimestamp")
        .parse()
        .unwrap();
    w.cluster
        .patch_status(
            "Pod",
            &w.ns,
            name,
            json!({"startTime": by_node(created), "containerStatuses": statuses}),
        )
        .await;
}

scenario!(
    each_container_counts_from_its_own_start_however_many_pods_there_are,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = w.create_key("app", json!({})).await;
        let containers = ["app", "late"]
            .map(|name| json!({"name": name, "image": "app", "envFrom": [{"secretRef": {"name": "app"}}]}));
        pod(w, "early", false, json!({"spec": {"containers": containers}})).await;
        run(w, "early").await;
        let before = jiff::Timestamp::now();
        let crowd: Vec<_> = (0..51).map(|number| format!("pulling{number}")).collect();
        for name in &crowd {
            pod(w, name, false, json!({})).await;
            run(w, name).await;
        }
        w.rotate("app").await;
        let after = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(10);
        started(w, "early", &[("app", before), ("late", after)]).await;
        for name in &crowd {
            started(w, name, &[("app", after)]).await;
        }
        w.edit("app", brief(false)).await;
        until("one Pod holds the key", async || held_by(w).await == json!(["early"])).await;
        assert!(w.vendor.works(&old));
        finish(w, "early").await;
        w.only_key("app").await;
    }
);

scenario!(pods_that_were_given_the_old_key_again_are_rolled_again, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", json!({"rotation": {"restart": true}})).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let new = w.rotate("app").await;
    let all_have = async |key: &str| {
        let pods = w.cluster.list("Pod", &w.ns).await;
        let state = kubelet.state.lock();
        !pods.is_empty()
            && pods
                .iter()
                .all(|pod| state.started_with.get(text(pod, "/metadata/uid")).is_some_and(|own| own == key))
    };
    until("the Pod has the new key", async || all_have(&new).await).await;
    w.edit("app", json!({"suspend": true})).await;
    w.is("app", "Suspended").await;
    w.cluster.patch("Secret", &w.ns, "app", json!({"stringData": {"apikey": old}})).await;
    w.plane.kubectl(&["rollout", "restart", "deployment/web", "-n", &w.ns]).await.ok();
    until("the Pod has the old key", async || all_have(&old).await).await;
    w.edit("app", merged(brief(true), json!({"suspend": false}))).await;
    assert_eq!(w.only_key("app").await, new);
    assert!(all_have(&new).await);
    kubelet.finish().await;
});

scenario!(a_mount_of_a_secret_that_was_immutable_holds, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", brief(false)).await;
    w.cluster.patch("Secret", &w.ns, "app", json!({"immutable": true})).await;
    pod(w, "frozen", true, json!({})).await;
    run(w, "frozen").await;
    w.annotate("app", json!({ROTATE: "1"})).await;
    assert_says(&w.is("app", "SecretWriteRefused").await, &["immutable, so delete it"]);
    w.kill();
    w.cluster.delete("Secret", &w.ns, "app").await;
    w.start().await;
    assert_eq!((held_by(w).await, w.vendor.works(&old)), (json!(["frozen"]), true));
});

scenario!(
    a_workload_that_reads_a_constant_is_not_rolled_and_holds_nothing,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", merged(brief(true), json!({"secret": {"template": {"host": "broker"}}}))).await;
        let _kubelet = w.kubelet();
        let mut web = workload("Deployment", &w.ns, "web", "app", false);
        let host = json!({"name": "HOST", "valueFrom": {"secretKeyRef": {"name": "app", "key": "host"}}});
        web["spec"]["template"]["spec"]["containers"] =
            json!([{"name": "app", "image": "app", "env": [host]}]);
        w.cluster.create(&web).await;
        w.plane.kubectl(&["rollout", "status", "deployment/web", "-n", &w.ns]).await.ok();
        assert_eq!(w.rotate("app").await, w.only_key("app").await);
        assert_eq!(w.cluster.get("Deployment", &w.ns, "web").await.unwrap()["metadata"]["generation"], 1);
    }
);

scenario!(a_pod_on_a_lost_node_holds_and_a_watch_tells_when_it_ends, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", brief(true)).await;
    pod(w, "lost", false, json!({})).await;
    run(w, "lost").await;
    let pods = w.cluster.api("Pod", &w.ns);
    pods.delete("lost", &DeleteParams::default().grace_period(1)).await.unwrap();
    w.rotate("app").await;
    until("the node is named", async || w.is("app", "OldKeyHeld").await.contains("bring node node back"))
        .await;
    assert!(w.vendor.works(&old));
    pods.delete("lost", &DeleteParams::default().grace_period(0)).await.unwrap();
    w.only_key("app").await;
    let lists = w.plane.requests(&w.operator_ns).iter().filter(|request| request.resource == "pods").count();
    assert!(lists <= 3, "{lists} lists of Pods");
});
