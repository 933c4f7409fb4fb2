//! A client for manifests as plain JSON.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use kube::{
    Api, Client, Config,
    api::{
        ApiResource, DeleteParams, DynamicObject, GroupVersionKind, ListParams, Patch, PatchParams,
        PostParams,
    },
    config::{KubeConfigOptions, Kubeconfig},
};
use serde_json::{Value, json};

use crate::text;

#[derive(Clone)]
pub struct Cluster(pub Client);

fn api_version(kind: &str) -> (&'static str, &'static str) {
    match kind {
        _ if kind.contains("ApiKey") || kind.starts_with("WarpStream") => ("apikey-operator.dev", "v1alpha1"),
        _ if kind.contains("Role") => ("rbac.authorization.k8s.io", "v1"),
        _ if kind.starts_with("Validating") => ("admissionregistration.k8s.io", "v1"),
        "Deployment" | "ReplicaSet" | "StatefulSet" | "DaemonSet" => ("apps", "v1"),
        "Application" | "AppProject" | "Rollout" => ("argoproj.io", "v1alpha1"),
        "Kustomization" => ("kustomize.toolkit.fluxcd.io", "v1"),
        "GitRepository" => ("source.toolkit.fluxcd.io", "v1"),
        "PodDisruptionBudget" => ("policy", "v1"),
        "Job" => ("batch", "v1"),
        "Lease" => ("coordination.k8s.io", "v1"),
        "SubjectAccessReview" => ("authorization.k8s.io", "v1"),
        _ => ("", "v1"),
    }
}

/// An empty namespace means none.
pub fn manifest(kind: &str, namespace: &str, name: &str, rest: Value) -> Value {
    let (group, version) = api_version(kind);
    let metadata = json!({"name": name, "namespace": (!namespace.is_empty()).then_some(namespace)});
    let head = json!({"apiVersion": format!("{group}/{version}").trim_start_matches('/'), "kind": kind, "metadata": {}});
    crate::merged(crate::merged(head, json!({"metadata": metadata})), rest)
}

/// The text of a Secret's entry.
pub fn entry(secret: &Value, name: &str) -> String {
    String::from_utf8(BASE64_STANDARD.decode(secret["data"][name].as_str().unwrap_or_default()).unwrap())
        .unwrap()
}

impl Cluster {
    /// `None` until the API server has written its certificate.
    pub async fn connect(kubeconfig: &Path) -> Option<Self> {
        let (file, options) = (Kubeconfig::read_from(kubeconfig).ok()?, KubeConfigOptions::default());
        let mut config = Config::from_custom_kubeconfig(file, &options).await.ok()?;
        config.proxy_url = None;
        Client::try_from(config).ok().map(Self)
    }

    pub fn api(&self, kind: &str, namespace: &str) -> Api<DynamicObject> {
        let (group, version) = api_version(kind);
        let resource = ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, kind));
        match namespace {
            "" => Api::all_with(self.0.clone(), &resource),
            _ => Api::namespaced_with(self.0.clone(), namespace, &resource),
        }
    }

    pub async fn answers(&self, path: &str) -> bool {
        self.0.request_text(axum::http::Request::get(path).body(Vec::new()).unwrap()).await.is_ok()
    }

    pub async fn try_create(&self, manifest: &Value, dry_run: bool) -> Result<Value, String> {
        let api = self.api(text(manifest, "/kind"), text(manifest, "/metadata/namespace"));
        let (params, object) =
            (PostParams { dry_run, ..PostParams::default() }, serde_json::from_value(manifest.clone()));
        api.create(&params, &object.unwrap()).await.map(|created| json!(created)).map_err(message)
    }

    pub async fn create(&self, manifest: &Value) -> Value {
        self.try_create(manifest, false).await.unwrap()
    }

    pub async fn get(&self, kind: &str, namespace: &str, name: &str) -> Option<Value> {
        self.api(kind, namespace).get_opt(name).await.unwrap().map(|object| json!(object))
    }

    pub async fn try_list(&self, kind: &str, namespace: &str) -> Option<Vec<Value>> {
        let list = self.api(kind, namespace).list(&ListParams::default()).await.ok()?;
        Some(list.items.iter().map(|object| json!(object)).collect())
    }

    pub async fn list(&self, kind: &str, namespace: &str) -> Vec<Value> {
        self.try_list(kind, namespace).await.unwrap()
    }

    pub async fn try_patch(
        &self,
        kind: &str,
        namespace: &str,
        name: &str,
        patch: Value,
    ) -> Result<Value, String> {
        let patched =
            self.api(kind, namespace).patch(name, &PatchParams::default(), &Patch::Merge(patch)).await;
        patched.map(|object| json!(object)).map_err(message)
    }

    pub async fn patch(&self, kind: &str, namespace: &str, name: &str, patch: Value) -> Value {
        self.try_patch(kind, namespace, name, patch).await.unwrap()
    }

    /// Merges `status` into the object's. `null` erases it.
    pub async fn patch_status(&self, kind: &str, namespace: &str, name: &str, status: Value) {
        let patch = Patch::Merge(json!({"status": status}));
        self.api(kind, namespace).patch_status(name, &PatchParams::default(), &patch).await.unwrap();
    }

    /// Does not wait for finalizers.
    pub async fn delete(&self, kind: &str, namespace: &str, name: &str) {
        match self.api(kind, namespace).delete(name, &DeleteParams::background()).await {
            Err(kube::Error::Api(status)) if status.code == 404 => {}
            other => drop(other.unwrap()),
        }
    }

    pub async fn gone(&self, kind: &str, namespace: &str, name: &str) {
        crate::until(&format!("{kind} {name} is gone"), async || {
            self.get(kind, namespace, name).await.is_none()
        })
        .await;
    }

    pub async fn allows(&self, user: &str, attributes: &Value) -> bool {
        let review = json!({"spec": {"user": user, "resourceAttributes": attributes}});
        self.create(&manifest("SubjectAccessReview", "", "", review)).await["status"]["allowed"] == true
    }

    pub async fn token(&self, namespace: &str, service_account: &str) -> String {
        let request = json!({"apiVersion": "authentication.k8s.io/v1", "kind": "TokenRequest", "spec": {"expirationSeconds": 86_400}});
        let (api, params) = (self.api("ServiceAccount", namespace), PostParams::default());
        let reply: Value = api.create_subresource("token", service_account, &params, &request).await.unwrap();
        text(&reply, "/status/token").into()
    }
}

fn message(error: kube::Error) -> String {
    match error {
        kube::Error::Api(status) => status.message,
        other => other.to_string(),
    }
}
