//! Finds the cluster as kubectl does.

use std::path::Path;

use kube::{Client, Config, config::AuthInfo};

use super::{
    build::{build, build_in_cluster},
    kubeconfig::{Fault, choose},
    throttle::obeying,
};

/// The client's default namespace is the context's, or the Pod's.
pub async fn client(file: Option<&Path>, context: Option<String>) -> Result<Client, String> {
    client_as(file, context, &Impersonation::default()).await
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
    pub fn apply(&self, login: &mut AuthInfo) -> Result<(), String> {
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

pub async fn client_as(
    file: Option<&Path>,
    context: Option<String>,
    role: &Impersonation,
) -> Result<Client, String> {
    let context = context.filter(|name| !name.is_empty());
    let fault = match choose(file, context.as_deref()) {
        Ok(chosen) => return build(&chosen, role).map(obeying),
        Err(fault) => fault,
    };
    if let (None, None) = (file, context)
        && let Ok(mut config) = Config::incluster()
    {
        role.apply(&mut config.auth_info)?;
        return build_in_cluster(&config).map(obeying);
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
