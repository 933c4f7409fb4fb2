//! The steps before any call to the vendor: would the operator make this key at all?

use k8s_openapi::api::core::v1::Namespace;
use kube::{
    Api,
    api::{DynamicObject, PostParams},
    core::Request,
};
use serde_json::{Value, json};

use super::{manifest::Manifest, report::Report};
use crate::{
    api::{API_VERSION, GROUP, VERSION, account::AccountSpec, key::is_object_name, reason::Reason},
    cli::{
        Result,
        session::{Account, Session, explain},
    },
    digest::nonce,
    kube_client::{Failure, request},
    lifecycle::{
        model::{claims::Claims, object::KeyObject},
        rules::{names, policy},
    },
    vendor::one_line,
};

pub struct Plan {
    pub object: KeyObject,
    pub account: Account,
    /// Of the throwaway key. It always has the random suffix, so it is nobody else's.
    pub name: String,
}

/// `None` if a step has failed.
pub async fn plan(session: &Session, mut manifest: Manifest, report: &Report) -> Result<Option<Plan>> {
    let kind = manifest.kind;
    let given = &mut manifest.object;
    let namespace = given["metadata"]["namespace"].as_str().or(session.namespace.as_deref());
    let namespace = namespace.filter(|name| is_object_name(name));
    let namespace = namespace.ok_or("the object needs a namespace; set metadata.namespace, or give -n")?;
    let metadata = json!({"name": given["metadata"]["name"], "namespace": namespace});
    let given =
        json!({"apiVersion": API_VERSION, "kind": kind.name, "metadata": metadata, "spec": given["spec"]});

    let object = validate(session, kind.plural, &given).await?.and_then(|remark| {
        let object =
            serde_json::from_value::<DynamicObject>(given).and_then(|given| KeyObject::parse(kind, given));
        let object = object.map_err(|error| format!("spec: {}", one_line(&error.to_string())))?;
        object.unreadable.as_ref().map_or(Ok(()), |why| Err(format!("spec: {why}")))?;
        report.passed("manifest", &format!("{}{remark}", object.id));
        Ok(object)
    });
    let Ok(object) = object.inspect_err(|why| report.failed("manifest", why)) else { return Ok(None) };

    let account = match session.account_to_change(object.account()).await {
        Ok(account) => admit(session, &object, &account.object.spec).await?.map(|()| account),
        Err(why) => Err(why),
    };
    let Ok(account) = account.inspect_err(|why| report.failed("account", why)) else { return Ok(None) };
    let remark = if manifest.has_account { " (as it is in the cluster, not in the file)" } else { "" };
    report.passed("account", &format!("{} allows this key{remark}", object.account()));
    let name = names::suffixed(&object, &account.object.spec, &nonce());
    Ok(Some(Plan { object, account, name }))
}

/// A dry run, for the schema's verdict. Gives a remark if there can be none.
async fn validate(session: &Session, plural: &str, object: &Value) -> Result<Result<&'static str>> {
    let namespace = object["metadata"]["namespace"].as_str().unwrap_or_default();
    let path = format!("/apis/{GROUP}/{VERSION}/namespaces/{namespace}/{plural}");
    let params = PostParams { dry_run: true, ..PostParams::default() };
    let mut dry_run =
        Request::new(path).create(&params, object.to_string().into()).map_err(|e| e.to_string())?;
    let strict = format!("{}&fieldValidation=Strict", dry_run.uri());
    *dry_run.uri_mut() = strict.parse().map_err(|_| format!("{namespace:?} is not a namespace's name"))?;
    match request::call_write(session.client.request::<Value>(dry_run)).await {
        // An object of that name exists, which is found only after the validation.
        Ok(_) | Err(Failure::Conflict) => Ok(Ok("")),
        Err(Failure::Refused(why)) if why.contains(" is forbidden") || why.starts_with("namespaces ") => {
            Ok(Ok(" (not validated, since you cannot create it in that namespace)"))
        }
        Err(Failure::Refused(why)) => Ok(Err(why)),
        Err(failure) => Err(explain("validate the manifest")(failure)),
    }
}

async fn admit(session: &Session, object: &KeyObject, account: &AccountSpec) -> Result<Result> {
    let kind = object.id.kind;
    if (kind.credentials)(account).is_none() {
        let name = object.account();
        let vendor = kind.vendor;
        return Ok(Err(format!("spec.account: {name} has no spec.{vendor}; name an account that does")));
    }
    let mut labels = None;
    if account.allow.iter().any(|rule| rule.namespace_selector.is_some()) {
        let namespaces: Api<Namespace> = Api::all(session.client.clone());
        let namespace = request::call(namespaces.get_opt(&object.id.namespace)).await;
        labels = namespace.map_err(explain("read the namespace"))?.and_then(|found| found.metadata.labels);
    }
    let permissions = object.spec.permissions(account);
    let admitted = match policy::admit(account, object, labels.as_ref(), &permissions, &Claims::default()) {
        // The throwaway key has no object, and so takes no place.
        Err(problem) if problem.reason != Reason::TooManyKeys => Err(problem.message),
        _ => Ok(()),
    };
    Ok(object.spec.check(account).and(admitted))
}
