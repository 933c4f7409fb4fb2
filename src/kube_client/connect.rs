//! Finds the cluster as kubectl does.

use std::path::Path;

use kube::{Client, Config};

use super::{
    build::{NO_LOGIN, build},
    kubeconfig::{Fault, choose},
};

/// The client's default namespace is the context's, or the Pod's.
pub async fn client(file: Option<&Path>, context: Option<String>) -> Result<Client, String> {
    let context = context.filter(|name| !name.is_empty());
    let fault = match choose(file, context.as_deref()) {
        Ok(chosen) => return build(&chosen),
        Err(fault) => fault,
    };
    // A Pod reaches its own API server directly: its proxy variables are for the vendors.
    if let (None, None) = (file, context)
        && let Ok(mut config) = Config::incluster()
    {
        // Callers have deadlines and retries of their own.
        config.default_retry = false;
        return Client::try_from(config).map_err(|_| NO_LOGIN.into());
    }
    Err(match fault {
        Fault::NoSuchContext(name) => {
            format!("there is no context {name:?}; see kubectl config get-contexts")
        }
        Fault::NoContextChosen => {
            "no context is chosen; set KUBECONFIG, or run kubectl config use-context".into()
        }
        Fault::Unreadable if file.is_some() => {
            "cannot read the file that --kubeconfig names; check its path and content".into()
        }
        Fault::Unreadable => {
            "cannot read a kubeconfig; set KUBECONFIG, or run in a Pod with a service account".into()
        }
    })
}
