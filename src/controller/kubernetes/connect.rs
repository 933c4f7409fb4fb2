//! Finds the cluster as kubectl does.

use std::path::Path;

use kube::{
    Client, Config,
    config::{KubeConfigOptions, Kubeconfig, KubeconfigError},
};

/// The client's default namespace is the context's, or the Pod's.
pub async fn client(file: Option<&Path>, context: Option<String>) -> Result<Client, String> {
    let options = KubeConfigOptions { context, ..KubeConfigOptions::default() };
    let config = match file.map_or_else(usual_files, Kubeconfig::read_from) {
        Ok(found) => Config::from_custom_kubeconfig(found, &options).await,
        Err(error) => Err(error),
    };
    let config = config.or_else(|error| match (file, &options.context) {
        (None, None) => Config::incluster().map_err(|_| error),
        _ => Err(error),
    });
    // A parser's message would quote the file, which holds credentials.
    let mut config = config.map_err(|error| match error {
        KubeconfigError::LoadContext(name) => {
            format!("there is no context {name:?}; see kubectl config get-contexts")
        }
        KubeconfigError::CurrentContextNotSet => {
            "no context is chosen; set KUBECONFIG, or run kubectl config use-context".into()
        }
        _ if file.is_some() => {
            "cannot read the file that --kubeconfig names; check its path and content".into()
        }
        _ => "cannot read a kubeconfig; set KUBECONFIG, or run in a Pod with a service account".to_owned(),
    })?;
    // Callers have deadlines and retries of their own.
    config.default_retry = false;
    Client::try_from(config).map_err(|_| "cannot log in with the kubeconfig; try it with kubectl".into())
}

/// kubectl skips the files in `KUBECONFIG` that do not exist, and kube does not.
fn usual_files() -> Result<Kubeconfig, KubeconfigError> {
    let Some(paths) = std::env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty()) else {
        return Kubeconfig::read();
    };
    let mut existing = std::env::split_paths(&paths).filter(|path| path.exists());
    existing.try_fold(Kubeconfig::default(), |merged, path| merged.merge(Kubeconfig::read_from(path)?))
}
