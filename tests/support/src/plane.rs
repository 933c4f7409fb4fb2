//! etcd, kube-apiserver and kube-controller-manager, with RBAC on.

use std::{
    net::Ipv4Addr,
    path::{Path, PathBuf},
    process::Command,
    sync::{Arc, atomic::AtomicUsize},
};

use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::{
    cluster::Cluster,
    documents, items,
    net::free_port,
    process::{Output, Process, Sandbox, chosen_tool, output, tool},
    until,
};

const CONTROLLERS: &str = "garbagecollector,namespace,serviceaccount,deployment,replicaset,statefulset,daemonset,job,clusterrole-aggregation";

pub struct Plane {
    pub port: u16,
    /// The administrator's.
    pub kubeconfig: PathBuf,
    /// How many scenarios have been set up on it.
    pub worlds: AtomicUsize,
    token: String,
    etcd: Mutex<(Command, Option<Process>)>,
    apiserver: Mutex<(Command, Option<Process>)>,
    others: Mutex<Vec<Process>>,
    pub sandbox: Sandbox,
}

impl Plane {
    /// With the CRDs and the controllers.
    pub async fn start() -> Arc<Self> {
        let plane = Self::bare().await;
        plane.kubectl(&["apply", "--server-side", "-f", crate::path("crds").to_str().unwrap()]).await.ok();
        plane.crds_established().await;
        plane.crds_listable().await;
        plane.start_controllers();
        plane
    }

    /// Only etcd and the API server.
    pub async fn bare() -> Arc<Self> {
        Self::bare_at(Ipv4Addr::LOCALHOST, free_port()).await
    }

    /// The same, with the API server at a chosen address.
    pub async fn bare_at(address: Ipv4Addr, port: u16) -> Arc<Self> {
        let sandbox = Sandbox::create();
        let dir = sandbox.dir.display().to_string();
        let [clients, peers] = [(); 2].map(|()| format!("http://127.0.0.1:{}", free_port()));
        let mut etcd = sandbox.command(tool("etcd"));
        // etcd 3.4 refuses to start on Arm unless this variable names the architecture.
        etcd.env("ETCD_UNSUPPORTED_ARCH", "arm64");
        etcd.args(["--unsafe-no-fsync", "--log-level=error", "--data-dir", &format!("{dir}/etcd")]);
        etcd.args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients]);
        etcd.args(["--listen-peer-urls", &peers, "--initial-advertise-peer-urls", &peers]);
        let running =
            sandbox.spawn(etcd.arg(format!("--initial-cluster=default={peers}")), &sandbox.fresh("etcd.log"));
        let etcd = Mutex::new((etcd, Some(running)));

        let token = crate::emulator::random(32);
        let pair = rcgen::KeyPair::generate().unwrap();
        let signing = sandbox.file("sa.pem", &(pair.serialize_pem() + &pair.public_key_pem()));
        let audit = json!({"apiVersion": "audit.k8s.io/v1", "kind": "Policy", "omitStages": ["RequestReceived"], "rules": [
            {"level": "None", "verbs": ["watch"]},
            {"level": "Metadata", "userGroups": ["system:serviceaccounts"]},
        ]});
        let mut apiserver = sandbox.command(chosen_tool("TEST_APISERVER", "kube-apiserver"));
        apiserver.args([
            &format!("--bind-address={address}"),
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            "--authorization-mode=RBAC",
            "--service-account-issuer=https://kubernetes.default.svc",
            "--service-cluster-ip-range=10.0.0.0/16",
            "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
            &format!("--secure-port={port}"),
            &format!("--etcd-servers={clients}"),
            &format!("--cert-dir={dir}"),
            &format!("--audit-log-path={dir}/audit.log"),
            "--audit-log-maxsize=4000",
        ]);
        apiserver.arg("--audit-policy-file").arg(sandbox.file("audit.json", &audit.to_string()));
        apiserver
            .arg("--token-auth-file")
            .arg(sandbox.file("tokens.csv", &format!("{token},admin,admin,system:masters")));
        apiserver
            .arg("--service-account-key-file")
            .arg(&signing)
            .arg("--service-account-signing-key-file")
            .arg(&signing);

        let (apiserver, others) = (Mutex::new((apiserver, None)), Mutex::default());
        let mut plane = Self {
            port,
            kubeconfig: PathBuf::new(),
            worlds: 0.into(),
            token,
            etcd,
            apiserver,
            others,
            sandbox,
        };
        plane.kubeconfig = plane.kubeconfig_for(&plane.token, port);
        plane.restart_apiserver().await;
        Arc::new(plane)
    }

    /// Kills the API server if it runs, and starts it.
    pub async fn restart_apiserver(&self) {
        {
            let (command, process) = &mut *self.apiserver.lock();
            *process = None;
            *process = Some(self.sandbox.spawn(command, &self.sandbox.dir.join("apiserver.log")));
        }
        until("the API server is ready", async || {
            if let Some(process) = &mut self.apiserver.lock().1 {
                assert!(process.exited().is_none(), "the API server stopped:\n{}", process.log());
            }
            let Some(cluster) = Cluster::connect(&self.kubeconfig).await else { return false };
            cluster.answers("/readyz").await && cluster.answers("/api/v1/namespaces/default").await
        })
        .await;
    }

    /// The CPU time that etcd, the API server and the controllers have used.
    pub fn cpu_seconds(&self) -> f64 {
        let (etcd, apiserver, others) = (self.etcd.lock(), self.apiserver.lock(), self.others.lock());
        etcd.1.iter().chain(&apiserver.1).chain(others.iter()).map(Process::cpu_seconds).sum()
    }

    /// A copy of etcd's data as it is now.
    pub async fn snapshot_etcd(&self) -> PathBuf {
        let (copy, id) = (self.sandbox.fresh("snapshot"), self.etcd.lock().1.as_ref().unwrap().id());
        let script = format!(r#"kill -STOP {id}; cp -a "$1" "$2"; copied=$?; kill -CONT {id}; exit $copied"#);
        let mut command = self.command("sh", &["-c", &script, "sh"]);
        command.arg(self.sandbox.dir.join("etcd")).arg(&copy);
        output(command, "").await.ok();
        copy
    }

    /// Takes etcd back to a snapshot, revision and all, and starts the API server again.
    pub async fn restore_etcd(&self, snapshot: &Path) {
        self.apiserver.lock().1 = None;
        {
            let ((command, process), data) = (&mut *self.etcd.lock(), self.sandbox.dir.join("etcd"));
            *process = None;
            std::fs::remove_dir_all(&data).unwrap();
            std::fs::rename(snapshot, &data).unwrap();
            *process = Some(self.sandbox.spawn(command, &self.sandbox.fresh("etcd.log")));
        }
        self.restart_apiserver().await;
    }

    /// The garbage collector is slow to notice new kinds, so call this after the CRDs are in.
    pub fn start_controllers(&self) {
        self.start_controllers_with(&[]);
    }

    /// A `--controllers` among the flags adds to the usual ones.
    pub fn start_controllers_with(&self, flags: &[&str]) {
        let mut manager = self.sandbox.command(tool("kube-controller-manager"));
        manager.args([
            "--leader-elect=false",
            "--secure-port=0",
            "--kube-api-qps=200",
            "--kube-api-burst=400",
        ]);
        manager.args(["--controllers", CONTROLLERS, "--kubeconfig"]).arg(&self.kubeconfig).args(flags);
        self.others.lock().push(self.sandbox.spawn(&mut manager, &self.sandbox.fresh("manager.log")));
    }

    pub async fn crds_established(&self) {
        // kubectl gives up on a CRD that has no conditions yet.
        let wait = ["wait", "--for=condition=Established", "crd", "--all"];
        until("the CRDs are established", async || self.kubectl(&wait).await.code == 0).await;
    }

    /// The API server sets up a kind's storage at the first request for it, and until that is done it tells a list to
    /// retry in a second. A scenario with a short deadline must not be the one to wait for every kind in turn.
    async fn crds_listable(&self) {
        let (cluster, crds) = (self.cluster().await, self.kubectl(&["get", "crd", "-o", "name"]).await.ok());
        let listable = async |crd: &str| {
            let (plural, group) = crd.split_once('/').unwrap().1.split_once('.').unwrap();
            let path = format!("/apis/{group}/v1alpha1/{plural}");
            until("the kind can be listed", async || cluster.answers(&path).await).await;
        };
        futures::future::join_all(crds.lines().map(listable)).await;
        // Discovery follows a little later, and kubectl would keep an incomplete answer for hours.
        let discover = ["api-resources", "--api-group=apikey-operator.dev", "-o", "name"];
        until("kubectl knows every kind", async || {
            self.kubectl(&discover).await.stdout.lines().count() == crds.lines().count()
        })
        .await;
    }

    pub fn kubeconfig_for(&self, token: &str, port: u16) -> PathBuf {
        let server = json!({"server": format!("https://127.0.0.1:{port}"), "certificate-authority": self.sandbox.dir.join("apiserver.crt")});
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        });
        self.sandbox.file("kubeconfig", &config.to_string())
    }

    /// A client is tied to the runtime that made it, so each test makes its own.
    pub async fn cluster(&self) -> Cluster {
        Cluster::connect(&self.kubeconfig).await.unwrap()
    }

    pub fn command(&self, program: impl AsRef<Path>, args: &[&str]) -> Command {
        let mut command = self.sandbox.command(program);
        // kubectl and Helm are started a thousand times, and would spend a quarter of each run collecting garbage.
        command.env("GOGC", "800");
        // kubectl diff runs diff.
        command
            .args(args)
            .env("KUBECONFIG", &self.kubeconfig)
            .env("PATH", "/usr/bin:/bin")
            .current_dir(crate::path(""));
        command
    }

    pub async fn kubectl(&self, args: &[&str]) -> Output {
        self.kubectl_with(args, "").await
    }

    pub async fn kubectl_with(&self, args: &[&str], input: &str) -> Output {
        output(self.command(tool("kubectl"), args), input).await
    }

    pub async fn helm(&self, args: &[&str]) -> Output {
        output(self.command(chosen_tool("TEST_HELM", "helm"), args), "").await
    }

    /// The finished requests of the service accounts of one namespace, oldest first.
    pub fn requests(&self, namespace: &str) -> Vec<Request> {
        let log = std::fs::read_to_string(self.sandbox.dir.join("audit.log")).unwrap();
        let user = format!(r#""username":"system:serviceaccount:{namespace}:"#);
        let request = |entry: Value| Request {
            verb: crate::text(&entry, "/verb").into(),
            resource: crate::text(&entry, "/objectRef/resource").into(),
            name: crate::text(&entry, "/objectRef/name").into(),
            dry_run: crate::text(&entry, "/requestURI").contains("dryRun"),
        };
        log.lines()
            .filter(|line| line.contains(&user))
            .filter_map(|line| serde_json::from_str(line).ok())
            .map(request)
            .collect()
    }

    /// Waits until each binding among the manifests has taken effect.
    pub async fn bindings_in_force(&self, manifests: &str) {
        let (cluster, all) = (self.cluster().await, documents(manifests));
        for binding in all.iter().filter(|manifest| manifest["roleRef"].is_object()) {
            let role =
                all.iter().find(|m| m["rules"].is_array() && m["metadata"] == binding["metadata"]).unwrap();
            let (rule, subject) = (&items(role, "/rules")[0], &binding["subjects"][0]);
            let user = format!(
                "system:serviceaccount:{}:{}",
                crate::text(subject, "/namespace"),
                crate::text(subject, "/name")
            );
            let attributes = json!({
                "namespace": role["metadata"]["namespace"], "group": rule["apiGroups"][0],
                "resource": rule["resources"][0], "verb": rule["verbs"][0],
            });
            until("the role is in force", async || cluster.allows(&user, &attributes).await).await;
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub verb: String,
    pub resource: String,
    pub name: String,
    pub dry_run: bool,
}

impl Request {
    /// Changes something other than the Lease or an Event.
    pub fn is_write(&self) -> bool {
        let bookkeeping = ["leases", "events", "selfsubjectaccessreviews"].contains(&self.resource.as_str());
        !matches!(self.verb.as_str(), "get" | "list") && !self.dry_run && !bookkeeping
    }
}
