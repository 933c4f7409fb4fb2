//! Finds the cluster as kubectl does.

use std::path::Path;

use http::Uri;
use kube::{
    Client, Config,
    config::{AuthInfo, KubeconfigError},
};

use super::{build::build, kubeconfig, throttle::obeying};
use crate::vendor::transport::proxy;

/// Connects by the kubeconfig, or if there is none, by the Pod's service account. The client's default namespace is
/// the context's, or the Pod's.
pub fn client(file: Option<&Path>, context: Option<String>, role: &Impersonation) -> Result<Client, String> {
    use KubeconfigError::{CurrentContextNotSet, FindPath, ReadConfig};
    let context = context.filter(|name| !name.is_empty());
    let is_chosen = file.is_some() || context.is_some();
    let (mut config, proxy) = match kubeconfig::load(file, context) {
        Ok(config) => {
            let configured = config.proxy_url.as_ref().map(Uri::to_string);
            let proxy =
                proxy::choose(&config.cluster_url, configured.as_deref(), |name| std::env::var(name).ok())?;
            (config, proxy)
        }
        // A Pod reaches its own API server directly: its proxy variables are for the vendors.
        Err(error @ (FindPath | ReadConfig(..) | CurrentContextNotSet)) if !is_chosen => {
            (Config::incluster().map_err(|_| kubeconfig::explain(&error, file))?, None)
        }
        Err(error) => return Err(kubeconfig::explain(&error, file)),
    };
    role.apply(&mut config.auth_info)?;
    build(config, proxy).map(obeying)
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
