//! Checks at start-up that the CRDs are installed and that the operator has its permissions. All the missing CRDs, or
//! all the missing permissions, are reported in one message.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};
use k8s_openapi::api::authorization::v1::ResourceAttributes;
use kube::{Api, Client, api::ListParams};

use super::options::Options;
use crate::{
    api::{API_VERSION, GROUP, account::ApiKeyAccount},
    cluster::{
        Failure,
        leader::LEASE,
        lenient::Lenient,
        request::{call, until_answered},
    },
    vendors::{KINDS, Kind},
};

const ACCOUNTS: &str = "apikeyaccounts";

/// Fails if the operator cannot work at all. Only logs a warning if some kinds or namespaces cannot be served.
pub async fn check(client: &Client, operator_namespace: &str, options: &Options) -> Result<(), String> {
    let unreachable = |failure: Failure| {
        format!("cannot reach the API server: {failure}; check KUBECONFIG and the network")
    };
    let served = match until_answered(|| call(client.list_api_group_resources(API_VERSION))).await {
        Err(Failure::NotFound) => Vec::new(),
        other => other.map_err(unreachable)?.resources,
    };
    let is_served = |plural: &str| served.iter().any(|resource| resource.name == plural);
    let plurals = KINDS.iter().map(|kind| kind.plural).chain([ACCOUNTS]);
    let missing: Vec<_> = plurals.filter(|plural| !is_served(plural)).collect();
    let kinds: Vec<_> = KINDS.iter().copied().filter(|kind| is_served(kind.plural)).collect();
    let message = format!(
        "the CRDs for {} are not installed; install the chart, or run: apikey-operator crds | kubectl apply -f -",
        missing.join(", ")
    );
    if kinds.is_empty() || !is_served(ACCOUNTS) {
        return Err(message);
    } else if !missing.is_empty() {
        tracing::warn!("{message}; until then, the operator handles only the other kinds");
    }

    let watched_namespaces = options.watched_namespaces();
    let mut refused = denied(client, own_needs(operator_namespace, options)).await.map_err(unreachable)?;
    let mut fatal = !refused.is_empty();
    let mut any_open = false;
    let mut confined = Vec::new();
    for kind in kinds {
        match may_serve(client, None, kind).await.map_err(unreachable)? {
            true => any_open = true,
            false => confined.push(kind),
        }
    }
    // A tenant can delete a Role or its whole namespace, and a role from an older release can lack a newer kind.
    // Neither must stop the operator from serving the other keys, so a right that is missing only in a watched
    // namespace, or only for some kinds, gives a warning and no error.
    for watched in watched_namespaces.iter().map(Option::as_deref) {
        let rights = denied(client, namespace_needs(watched)).await.map_err(unreachable)?;
        fatal |= watched.is_none() && !rights.is_empty();
        refused.extend(rights);
        for kind in &confined {
            let rights = denied(client, kind_needs(watched, kind)).await.map_err(unreachable)?;
            any_open |= rights.is_empty();
            refused.extend(rights);
        }
    }
    let message = format!(
        "the operator may not: {}. Bind its service account to the chart's roles, and check --namespace and \
         --watch-namespaces",
        refused.join("; ")
    );
    if fatal || !any_open {
        return Err(message);
    } else if !refused.is_empty() {
        tracing::warn!("{message}");
    }

    if let Some(selector) = &options.account_selector {
        let accounts: Api<Lenient<ApiKeyAccount>> = Api::all(client.clone());
        // This list only checks that the API server accepts the selector. Asking for one name spares the API server a
        // search through every account.
        let params = ListParams::default().labels(selector).fields("metadata.name=any");
        until_answered(|| call(accounts.list(&params))).await.map_err(|failure| match failure {
            Failure::Unavailable(_) => unreachable(failure),
            _ => format!("--account-selector: {failure}; use a label selector, as in team=orders"),
        })?;
    }
    Ok(())
}

/// Whether the operator has all the rights that it needs for objects of this kind, in the namespace or, with `None`,
/// cluster-wide.
pub async fn may_serve(client: &Client, namespace: Option<&str>, kind: &Kind) -> Result<bool, Failure> {
    Ok(denied(client, kind_needs(namespace, kind)).await?.is_empty())
}

/// Asks the API server about each needed right, and describes those that are denied, as in "list pods cluster-wide".
async fn denied(client: &Client, needs: Vec<ResourceAttributes>) -> Result<Vec<String>, Failure> {
    let review = async |need: ResourceAttributes| {
        Ok::<_, Failure>(
            (!until_answered(|| crate::cluster::rights::is_granted(client, need.clone())).await?)
                .then_some(need),
        )
    };
    let answers: Vec<_> = stream::iter(needs).map(review).buffered(8).try_collect().await?;
    let mut denied = BTreeMap::<_, Vec<_>>::new();
    for need in answers.into_iter().flatten() {
        let location =
            need.namespace.map_or("cluster-wide".into(), |namespace| format!("in namespace {namespace}"));
        let resource = need.resource.into_iter().chain(need.subresource).collect::<Vec<_>>().join("/");
        denied.entry(format!("{resource} {location}")).or_default().extend(need.verb);
    }
    Ok(denied.iter().map(|(what, verbs)| format!("{} {what}", verbs.join(", "))).collect())
}

fn need(namespace: Option<&str>, group: &str, resource: &str, verbs: &[&str]) -> Vec<ResourceAttributes> {
    let (resource, part) = resource.split_once('/').map_or((resource, None), |(r, part)| (r, Some(part)));
    let need = |verb: &&str| ResourceAttributes {
        namespace: namespace.map(Into::into),
        group: Some(group.into()),
        resource: Some(resource.into()),
        subresource: part.map(Into::into),
        name: (resource == "leases" && *verb != "create").then(|| LEASE.into()),
        verb: Some((*verb).into()),
        ..ResourceAttributes::default()
    };
    verbs.iter().map(need).collect()
}

fn own_needs(operator_namespace: &str, options: &Options) -> Vec<ResourceAttributes> {
    let lease: &[_] = if options.leader_elect { &["get", "create", "update"] } else { &[] };
    [
        need(None, GROUP, ACCOUNTS, &["list", "watch", "patch"]),
        need(None, GROUP, "apikeyaccounts/status", &["patch"]),
        need(None, "", "namespaces", &["list", "watch"]),
        need(Some(operator_namespace), "", "secrets", &["get", "list", "watch", "create", "update"]),
        need(Some(operator_namespace), "coordination.k8s.io", "leases", lease),
    ]
    .concat()
}

fn namespace_needs(watched: Option<&str>) -> Vec<ResourceAttributes> {
    [
        need(watched, "", "secrets", &["get", "list", "watch", "create", "update", "delete"]),
        need(watched, "", "pods", &["list"]),
        need(watched, "", "events", &["create"]),
    ]
    .concat()
}

fn kind_needs(watched: Option<&str>, kind: &Kind) -> Vec<ResourceAttributes> {
    let status = need(watched, GROUP, &format!("{}/status", kind.plural), &["patch"]);
    [need(watched, GROUP, kind.plural, &["get", "list", "watch", "patch"]), status].concat()
}
