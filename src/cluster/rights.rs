//! Asks the API server what RBAC lets the operator do.

use k8s_openapi::api::authorization::v1::{ResourceAttributes, SelfSubjectAccessReview};
use kube::{Api, Client, api::PostParams};

use super::{
    Failure,
    request::{Result, call},
};
use crate::api::status::Right;

pub async fn is_granted(client: &Client, need: ResourceAttributes) -> Result<bool> {
    let mut review = SelfSubjectAccessReview::default();
    review.spec.resource_attributes = Some(need);
    let answer =
        call(Api::<SelfSubjectAccessReview>::all(client.clone()).create(&PostParams::default(), &review))
            .await?;
    Ok(answer.status.is_some_and(|status| status.allowed))
}

/// Whether the operator has the right in this namespace. For restarts, the right to patch one kind of workload is
/// enough, since roles that an administrator has written may cover only the kinds that are in use.
pub async fn has(client: &Client, namespace: &str, right: Right) -> Result<bool> {
    let needs: &[_] = match right {
        Right::RestartWorkloads => &[
            ("patch", "apps", "deployments", None),
            ("patch", "apps", "statefulsets", None),
            ("patch", "apps", "daemonsets", None),
        ],
        Right::EvictPods => &[("create", "", "pods", Some("eviction"))],
    };
    for &(verb, group, resource, subresource) in needs {
        let need = ResourceAttributes {
            verb: Some(verb.into()),
            group: Some(group.into()),
            resource: Some(resource.into()),
            subresource: subresource.map(Into::into),
            namespace: Some(namespace.into()),
            ..ResourceAttributes::default()
        };
        if is_granted(client, need).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// If `result` is a refusal, appends the remedy to its text. A refusal by RBAC and a refusal by an admission policy can
/// look alike, and setting the chart's value helps only against RBAC. So the API server is asked whether RBAC grants
/// the right.
pub async fn with_remedy<T>(
    client: &Client,
    result: Result<T>,
    need: ResourceAttributes,
    chart_value: &str,
) -> Result<T> {
    let Err(Failure::Refused(refusal, why)) = result else { return result };
    Err(Failure::Refused(
        refusal,
        match is_granted(client, need).await? {
            true => format!(
                "{why}; an admission policy or webhook refuses this, so have it let the operator through"
            ),
            false => format!("{why}; set the chart's value {chart_value}"),
        },
    ))
}
