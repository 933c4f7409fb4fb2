//! The steps of `kubectl apikey check` that come before the throwaway key. They find out whether the operator would
//! create a key for this manifest at all.

use k8s_openapi::{api::core::v1::Namespace, apimachinery::pkg::apis::meta::v1::ObjectMeta};
use kube::{Api, api::DynamicObject};
use serde_json::Value;

use super::{
    manifest::Manifest,
    rehearsal::{self, Stage},
    report::Report,
    validate,
};
use crate::{
    api::{Strings, account::AccountSpec, key::is_object_name, reason::Reason},
    cli::{
        Result,
        session::{Account, Session, explain},
    },
    cluster::{Failure, Refusal, request, secrets::Secrets},
    digest::nonce,
    lifecycle::{
        account::allow_rules,
        create::names,
        model::{claims::Claims, object::KeyObject, record::Signer},
    },
    vendors::{Kind, one_line},
};

pub struct Plan {
    pub object: KeyObject,
    pub account: Account,
    /// The name of the throwaway key. The name always has a random suffix, so it cannot be the name of someone else's
    /// key.
    pub name: String,
}

/// Checks the manifest and its account, and returns what the trial needs. Returns `None` if a step has failed, in which
/// case the report says why.
pub async fn plan(session: &Session, manifest: Manifest, report: &Report) -> Result<Option<Plan>> {
    let Manifest { kind, object: mut given, has_account, .. } = manifest;
    set_namespace(session, &mut given)?;
    let object = validate::dry_run(session, kind, &given).await?.and_then(|remark| {
        let object = as_new(kind, given.clone())?;
        report.passed("manifest", &format!("{}{remark}", object.id));
        Ok(object)
    });
    let Ok(object) = object.inspect_err(|why| report.failed("manifest", why)) else { return Ok(None) };

    let account = session.account_to_change(object.account()).await;
    let Ok(account) = account.inspect_err(|why| report.failed("account", why)) else { return Ok(None) };
    let labels = namespace_labels(session, &object, &account.object.spec).await?;
    if let Err(why) = admit(&object, &account.object.spec, labels.as_ref()) {
        report.failed("account", &why);
        return Ok(None);
    }
    let remark = if has_account { " (as it is in the cluster, not in the file)" } else { "" };
    report.passed("account", &format!("{} allows this key{remark}", object.account()));

    if let Err(why) = rehearse(session, &object, given, &account, labels.as_ref()).await {
        report.failed("operator", &format!("the operator would stall the object with {why}"));
        return Ok(None);
    }
    // The operator's key names end in a mark that is made with its signing key. A random signing key gives this name
    // the same length, but a mark that the operator does not recognise, so the throwaway key is not reported as a
    // stray.
    let mut signer = Signer::default();
    signer.add(nonce().as_bytes());
    let name = names::suffixed(&object, &account.object.spec, &nonce(), &signer);
    Ok(Some(Plan { object, account, name }))
}

/// Fills in the object's namespace as kubectl would. Also removes the `resourceVersion` of a manifest that was exported
/// from a cluster, since the API server refuses to create an object that has one.
fn set_namespace(session: &Session, object: &mut Value) -> Result {
    let own = object["metadata"]["namespace"].as_str().filter(|name| !name.is_empty());
    let namespace = own.or(session.namespace.as_deref()).filter(|name| is_object_name(name));
    let namespace =
        namespace.ok_or("the object needs a namespace; set metadata.namespace, or give -n")?.to_owned();
    if let Some(asked) = session.asked_namespace.as_ref().filter(|asked| **asked != namespace) {
        return Err(format!("the object is in namespace {namespace}, and -n says {asked}; leave out -n"));
    }
    let metadata =
        object["metadata"].as_object_mut().ok_or("the object has no metadata; set metadata.name")?;
    metadata
        .entry("namespace")
        .and_modify(|own| {
            if own.is_null() || own == "" {
                *own = namespace.clone().into()
            }
        })
        .or_insert(namespace.clone().into());
    metadata.remove("resourceVersion");
    Ok(())
}

/// Parses the manifest as a newly created object, which has a random UID and no status.
fn as_new(kind: &'static Kind, mut given: Value) -> Result<KeyObject> {
    let name = |field: &str| given["metadata"][field].as_str().map(String::from);
    let metadata = ObjectMeta {
        name: name("name"),
        namespace: name("namespace"),
        uid: Some(nonce()),
        ..ObjectMeta::default()
    };
    let object =
        DynamicObject { types: None, metadata, data: serde_json::json!({"spec": given["spec"].take()}) };
    let object =
        KeyObject::parse(kind, object).map_err(|error| format!("spec: {}", one_line(&error.to_string())))?;
    object.unreadable.clone().map_or(Ok(object), |why| Err(format!("spec: {why}")))
}

async fn namespace_labels(
    session: &Session,
    object: &KeyObject,
    account: &AccountSpec,
) -> Result<Option<Strings>> {
    if account.allow.iter().all(|rule| rule.namespace_selector.is_none()) {
        return Ok(None);
    }
    let namespaces: Api<Namespace> = Api::all(session.client.clone());
    let namespace = request::call(namespaces.get_opt(&object.id.namespace)).await;
    Ok(namespace.map_err(explain("read the namespace"))?.and_then(|found| found.metadata.labels))
}

fn admit(object: &KeyObject, account: &AccountSpec, labels: Option<&Strings>) -> Result {
    let kind = object.id.kind;
    if (kind.credentials)(account).is_none() {
        let name = object.account();
        let vendor = kind.vendor;
        return Err(format!("spec.account: {name} has no spec.{vendor}; name an account that does"));
    }
    let permissions = object.spec.permissions(account);
    let admitted = match allow_rules::admit(account, object, labels, &permissions, &Claims::default()) {
        // The throwaway key has no object and does not count against the quota (`maxKeys`), so a full quota is no
        // error.
        Err(problem) if problem.reason != Reason::TooManyKeys => Err(problem.message),
        _ => Ok(()),
    };
    object.spec.check(account).and(admitted)
}

/// Fails with the reason and message on which the operator would stall the object when the object first needs a key.
async fn rehearse(
    session: &Session,
    object: &KeyObject,
    mut given: Value,
    account: &Account,
    namespace_labels: Option<&Strings>,
) -> Result {
    let secret = match is_object_name(object.secret_name()) {
        true => session.client.secret(&object.id.namespace, object.secret_name()).await.ok().flatten(),
        false => None,
    };
    if let Some(spec) = given["spec"].as_object_mut() {
        spec.retain(|field, _| field != "adopt" && field != "suspend");
    }
    let mut resumed = as_new(object.id.kind, given)?;
    // Only the operator can verify a Secret's record or an adoption. So a Secret that has a record, or that the spec
    // asks to adopt, is assumed to belong to the object.
    let is_own = object.common().adopt == Some(true)
        || secret.as_ref().is_some_and(|secret| secret.record().is_some());
    resumed.status.secret_uid =
        secret.as_ref().filter(|_| is_own).and_then(|secret| secret.meta().uid.clone());
    let operator_namespace =
        account.object.status.as_ref().and_then(|status| status.credential_namespace.as_deref());
    let stage = Stage {
        account: &account.object.spec,
        namespace_labels,
        operator_namespace: operator_namespace.unwrap_or_default(),
        secret: secret.as_ref(),
    };
    let Some(mut tried) = rehearsal::run(&stage, resumed)? else { return Ok(()) };
    // The Secret is tried as a new Secret, and without its owner reference, which this user may lack the right to set.
    let metadata = &mut tried.inner.metadata;
    (metadata.resource_version, metadata.uid, metadata.owner_references) = (None, None, None);
    match session.client.write_secret(&tried, true).await {
        // Only a validation error is reported, because it would hit the operator too. Any other refusal, such as one by
        // RBAC, may apply to this user alone.
        Err(Failure::Refused(Refusal::Invalid, why)) => {
            Err(format!("{}: {why}; correct spec.secret", Reason::SecretWriteRefused))
        }
        _ => Ok(()),
    }
}
