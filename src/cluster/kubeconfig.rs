//! Reads the kubeconfig with kube, and turns kube's errors into messages that quote no credential.

use std::path::{Path, PathBuf};

use kube::{
    Config,
    config::{Cluster, Kubeconfig, KubeconfigError},
};

/// Reads `file`, or else merges the files of `KUBECONFIG`, or else reads `~/.kube/config`.
///
/// kube's `Kubeconfig::read` is not used, because it fails on two things that kubectl ignores: a file in the list that
/// does not exist, and the `current-context: ""` that kubectl itself writes.
fn read(file: Option<&Path>) -> Result<Kubeconfig, KubeconfigError> {
    let listed = std::env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty());
    let paths: Vec<PathBuf> = match (file, listed) {
        (Some(file), _) => vec![file.into()],
        (None, Some(paths)) => {
            std::env::split_paths(&paths).filter(|path| path.try_exists().unwrap_or(true)).collect()
        }
        (None, None) => vec![std::env::home_dir().ok_or(KubeconfigError::FindPath)?.join(".kube/config")],
    };
    paths.iter().try_fold(Kubeconfig::default(), |merged, path| {
        let mut next = Kubeconfig::read_from(path)?;
        next.current_context.take_if(|name| name.is_empty());
        merged.merge(next)
    })
}

/// Returns the settings of `context`, or of the current context. Their `proxy_url` comes only from the cluster's
/// `proxy-url` in the kubeconfig, and never from the environment.
pub fn load(file: Option<&Path>, context: Option<String>) -> Result<Config, KubeconfigError> {
    let mut kubeconfig = read(file)?;
    kubeconfig.current_context = context.or(kubeconfig.current_context);
    // For a cluster without a `proxy-url`, kube parses `HTTPS_PROXY`, and can fail on that variable even where no proxy
    // is to be used. So the cluster is given a placeholder URL, which is removed again afterwards.
    let placeholder = cluster(&mut kubeconfig)
        .filter(|cluster| cluster.proxy_url.as_deref().is_none_or(str::is_empty))
        .map(|cluster| cluster.proxy_url = Some("http://unused".into()));
    let mut config = Config::try_from(kubeconfig)?;
    config.proxy_url.take_if(|_| placeholder.is_some());
    if config.default_namespace.is_empty() {
        config.default_namespace = "default".into();
    }
    Ok(config)
}

fn cluster(kubeconfig: &mut Kubeconfig) -> Option<&mut Cluster> {
    let current = kubeconfig.current_context.as_ref()?;
    let context = kubeconfig.contexts.iter().find(|entry| entry.name == *current)?.context.as_ref()?;
    kubeconfig.clusters.iter_mut().find(|entry| entry.name == context.cluster)?.cluster.as_mut()
}

/// Returns the names of the kubeconfig's contexts, or an empty list if the kubeconfig cannot be read.
pub fn context_names(file: Option<&Path>) -> Vec<String> {
    read(file).unwrap_or_default().contexts.into_iter().map(|context| context.name).collect()
}

pub const BAD_SERVER: &str = "the kubeconfig's server is not a URL; write it as https://HOST:PORT";

/// Returns a message with a remedy for a kubeconfig error. kube's own message is never shown, because its parser quotes
/// the file, and with it the credentials in the file.
pub fn explain(error: &KubeconfigError, file: Option<&Path>) -> String {
    use KubeconfigError::*;
    match error {
        LoadContext(name) => return format!("there is no context {name:?}; see kubectl config get-contexts"),
        LoadClusterOfContext(name) => {
            return format!("there is no cluster {name:?}; see kubectl config get-clusters");
        }
        CurrentContextNotSet => "no context is chosen; set KUBECONFIG, or run kubectl config use-context",
        MissingClusterUrl | ParseClusterUrl(_) => BAD_SERVER,
        ParseProxyUrl(_) => "the kubeconfig's proxy-url is not a URL; write it as http://HOST:PORT",
        LoadCertificateAuthority(_) | ParseCertificates(_) => {
            "the kubeconfig's certificate-authority cannot be read as a certificate; check its path and content"
        }
        _ if file.is_some() => "cannot read the file that --kubeconfig names; check its path and content",
        ReadConfig(..) | FindPath => {
            "cannot read a kubeconfig; set KUBECONFIG, or run in a Pod with a service account"
        }
        _ => "cannot read a kubeconfig; check it with kubectl config view, and remove any \"config: null\"",
    }
    .into()
}
