//! A cluster of one real node, which has the operator's image.

use std::{net::Ipv4Addr, path::Path, sync::Arc};

use serde_json::{Value, json};
use support::{cluster::Cluster, items, plane::Plane, process::tool, text, world::is_true};

use super::{
    daemons::{Daemons, show_end},
    debian, run,
    runtime::{self, SOCKET, ctr},
    word,
};

pub const BRIDGE: &str = "pods";
/// Where Pods reach what a test serves. Every name under `.test` resolves to it in a Pod.
pub const HOST: Ipv4Addr = Ipv4Addr::new(10, 88, 0, 1);
pub const BUSYBOX: &str = "images.test/busybox:1";
const NAME: &str = "node";

pub struct Node {
    pub daemons: Daemons,
    pub cluster: Cluster,
    pub plane: Arc<Plane>,
}

impl Node {
    pub async fn start() -> Self {
        // With the first Service address here and the API server on its port, Pods need no kube-proxy.
        for args in [
            "address add 10.0.0.1/32 dev lo",
            &format!("link add {BRIDGE} address 02:00:00:00:00:01 type bridge"),
            &format!("address add {HOST}/24 dev {BRIDGE}"),
            &format!("link set {BRIDGE} up"),
        ] {
            run("ip", &args.split(' ').collect::<Vec<_>>(), &[]).await.ok();
        }
        let daemons = Daemons::new();
        let images = async {
            runtime::start(&daemons).await;
            ctr(&daemons, &["images", "import", word(&support::path(crate::ARCHIVE))]).await;
        };
        let (plane, ()) = tokio::join!(Plane::bare_at(Ipv4Addr::UNSPECIFIED, 443), images);
        let root = format!("--root-ca-file={}", word(&plane.sandbox.dir.join("apiserver.crt")));
        plane.start_controllers_with(&["--controllers=root-ca-cert-publisher,disruption", &root]);

        let node = Self { daemons, cluster: plane.cluster().await, plane };
        node.start_dns();
        node.start_kubelet();
        let kubeconfig = word(&node.plane.kubeconfig);
        let args = ["--leader-elect=false", "--secure-port=0", "--kubeconfig", kubeconfig];
        node.daemons.start("kube-scheduler", &mut node.daemons.command(tool("kube-scheduler"), &args));
        let ready = async || node.cluster.get("Node", "", NAME).await.is_some_and(|it| is_true(&it, "Ready"));
        node.daemons.until("the node is ready", ready).await;
        // No controller runs that would take the not-ready taint off.
        node.cluster.patch("Node", "", NAME, json!({"spec": {"taints": null}})).await;
        node
    }

    fn start_dns(&self) {
        let args = format!(
            "--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --bind-interfaces --listen-address={HOST} \
             --local=/local/ --local=/test/ --address=/test/{HOST}"
        );
        let args: Vec<_> = args.split(' ').collect();
        self.daemons.start("dnsmasq", &mut self.daemons.command(debian("sbin/dnsmasq"), &args));
    }

    fn start_kubelet(&self) {
        let config = json!({
            "apiVersion": "kubelet.config.k8s.io/v1beta1", "kind": "KubeletConfiguration",
            "containerRuntimeEndpoint": format!("unix://{SOCKET}"), "volumePluginDir": "/var/lib/kubelet/volume-plugins",
            "failCgroupV1": false, "failSwapOn": false, "cgroupsPerQOS": false, "enforceNodeAllocatable": [],
            "makeIPTablesUtilChains": false, "localStorageCapacityIsolation": false, "oomScoreAdj": 0,
            "featureGates": {"KubeletInUserNamespace": true}, "imageGCHighThresholdPercent": 100,
            "resolvConf": "", "clusterDNS": [HOST], "clusterDomain": "cluster.local",
            "syncFrequency": "2s", "enableServer": false,
        });
        let config = self.daemons.sandbox.file("kubelet.json", &config.to_string());
        let (kubeconfig, address) = (word(&self.plane.kubeconfig), HOST.to_string());
        let args = ["--config", word(&config), "--kubeconfig", kubeconfig, "--hostname-override", NAME];
        let mut kubelet = self.daemons.command(tool("kubelet"), &args);
        self.daemons.start("kubelet", kubelet.args(["--node-ip", &address]));
    }

    /// Runs kubectl with words that are separated by spaces, and expects success.
    pub async fn kubectl(&self, args: &str) -> String {
        self.plane.kubectl(&args.split(' ').collect::<Vec<_>>()).await.ok()
    }

    /// Installs a CRD from the source of a Go module, whose folder run.sh has put in this variable.
    pub async fn add_crd(&self, variable: &str, relative: &str) {
        let source = std::env::var_os(variable).expect("run make e2e");
        self.plane.kubectl(&["create", "-f", word(&Path::new(&source).join(relative))]).await.ok();
    }

    pub async fn rolled_out(&self, namespace: &str, deployment: &str) {
        self.kubectl(&format!("-n {namespace} rollout status --timeout=150s deployment/{deployment}")).await;
    }

    /// Gives the operator's image another name, as if it had been pulled from there.
    pub async fn name_image(&self, repository: &str) {
        let [from, to] = ["docker.io/library/apikey-operator", repository]
            .map(|name| format!("{name}:{}", crate::VERSION));
        ctr(&self.daemons, &["images", "tag", &from, &to]).await;
    }

    /// Sends SIGKILL to a Pod's first container.
    pub async fn kill(&self, pod: &Value) {
        let id = text(&items(pod, "/status/containerStatuses")[0], "/containerID");
        ctr(&self.daemons, &["tasks", "kill", "--signal=SIGKILL", id.trim_start_matches("containerd://")])
            .await;
    }

    /// The name and the log of each container that the kubelet still has one for.
    pub fn logs(&self) -> Vec<(String, String)> {
        let within =
            |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
        let files =
            within(Path::new("/var/log/pods")).flat_map(|pod| within(&pod)).flat_map(|it| within(&it));
        files.filter_map(|file| Some((word(&file).into(), std::fs::read_to_string(&file).ok()?))).collect()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for kinds in ["pods", "apikeyaccounts", "apikeys", "events"] {
                let mut get = self.plane.command(tool("kubectl"), &["get", kinds, "-A", "-o", "wide"]);
                show_end(
                    &format!("kubectl get {kinds}"),
                    &String::from_utf8_lossy(&get.output().unwrap().stdout),
                );
            }
            self.logs().iter().for_each(|(name, log)| show_end(name, log));
        }
    }
}
