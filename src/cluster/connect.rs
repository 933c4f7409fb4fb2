//! Finds the cluster as kubectl does, and makes a client for it.

use std::{net::IpAddr, path::Path};

use http::Uri;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use kube::{
    Client, Config,
    config::{AuthInfo, KubeconfigError},
};

use super::{build::build, kubeconfig};
use crate::vendors::transport::proxy;

/// Makes a client from the kubeconfig or, if there is no kubeconfig, from the Pod's service account. The client's
/// default namespace is the context's, or the Pod's. The client does not retry; `request::with_retries` adds retries.
pub fn client(file: Option<&Path>, context: Option<String>, role: &Impersonation) -> Result<Client, String> {
    use KubeconfigError::{CurrentContextNotSet, FindPath, ReadConfig};
    let context = context.filter(|name| !name.is_empty());
    let is_exact = file.is_some() || context.is_some();
    let (mut config, proxy) = match kubeconfig::load(file, context) {
        Ok(config) => {
            let proxy = proxy_for(&config)?;
            (config, proxy)
        }
        // There is no kubeconfig, so the program may be running in a Pod. A Pod reaches its own API server without a
        // proxy, because its proxy variables are meant for calls to vendors.
        Err(error @ (FindPath | ReadConfig(..) | CurrentContextNotSet)) if !is_exact => {
            (Config::incluster().map_err(|_| kubeconfig::explain(&error, file))?, None)
        }
        Err(error) => return Err(kubeconfig::explain(&error, file)),
    };
    role.apply(&mut config.auth_info)?;
    build(config, proxy)
}

fn proxy_for(config: &Config) -> Result<Option<Intercept>, String> {
    let server = &config.cluster_url;
    let host = server.host().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
    // Like kubectl, ignore the proxy variables for a cluster on a loopback address, such as a kind cluster.
    let variable = |name: &str| std::env::var(name).ok().filter(|_| !is_loopback);
    let url = server.to_string().parse().map_err(|_| kubeconfig::BAD_SERVER)?;
    let proxy = proxy::choose(&url, config.proxy_url.as_ref().map(Uri::to_string), variable)?;
    // The proxy is already chosen. hyper's `Matcher` is used only to split the proxy's URL into an address and a login.
    Ok(proxy.and_then(|proxy| Matcher::builder().all(proxy.as_str()).build().intercept(server)))
}

/// Whom to act as. Each part that is given takes the place of the kubeconfig's.
#[derive(Default, clap::Args)]
pub struct Impersonation {
    /// The user or service account to impersonate
    #[arg(long = "as", global = true, value_name = "USER")]
    user: Option<String>,
    /// A group to impersonate; may be repeated
    #[arg(long = "as-group", global = true, value_name = "GROUP")]
    groups: Vec<String>,
    /// The UID to impersonate
    #[arg(long = "as-uid", global = true, value_name = "UID")]
    uid: Option<String>,
}

impl Impersonation {
    fn apply(&self, login: &mut AuthInfo) -> Result<(), String> {
        let given = |text: &Option<String>| text.clone().filter(|text| !text.is_empty());
        login.impersonate = given(&self.user).or(login.impersonate.take());
        login.impersonate_uid = given(&self.uid).or(login.impersonate_uid.take());
        if !self.groups.is_empty() {
            login.impersonate_groups = Some(self.groups.clone());
        }
        match login.impersonate.is_none() && (!self.groups.is_empty() || given(&self.uid).is_some()) {
            true => Err("--as-group and --as-uid need a user; give --as too".into()),
            false => Ok(()),
        }
    }
}
