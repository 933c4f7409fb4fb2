//! Finds out whether `kubectl apply` would accept the manifest.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::{api::PostParams, core::Request};
use serde_json::{Value, json};

use crate::{
    api::API_VERSION,
    cli::{
        Result,
        session::{Session, explain},
    },
    cluster::{Failure, Refusal, request},
    vendors::{Kind, one_line},
};

/// Validates the manifest with a dry run on the API server.
///
/// The outer error means that the API server could not be asked, and the inner error that the manifest is refused. On
/// success the text is empty, or is a remark that the user lacks the right to have the manifest validated.
pub async fn dry_run(session: &Session, kind: &Kind, object: &Value) -> Result<Result<&'static str>> {
    if object["apiVersion"] != API_VERSION {
        return Ok(Err(format!("apiVersion: write {API_VERSION}")));
    }
    let text = |field: &str| object["metadata"][field].as_str().unwrap_or_default();
    let route = Request::new(format!("/apis/{API_VERSION}/namespaces/{}/{}", text("namespace"), kind.plural));
    let params = PostParams { dry_run: true, ..PostParams::default() };
    let mut verdict = send(session, route.create(&params, object.to_string().into())).await;
    // A conflict means that an object of this name exists. `kubectl apply` would update that object, and some fields
    // are immutable, so the manifest's spec is also tried as an update.
    if verdict == Err(Failure::Conflict)
        && let Ok(mut stored) = send(session, route.get(text("name"), &Default::default())).await
    {
        stored["spec"] = object["spec"].clone();
        let update = send(session, route.replace(text("name"), &params, stored.to_string().into())).await;
        if matches!(&update, Err(Failure::Refused(Refusal::Invalid, _))) {
            verdict = update;
        }
    }
    match verdict {
        Ok(_) | Err(Failure::Conflict) => Ok(Ok("")),
        Err(Failure::Refused(Refusal::Forbidden | Refusal::NoNamespace, _)) => {
            Ok(match unknown_field(kind, object) {
                Some(field) => Err(format!("unknown field \"{}\"; correct or remove it", one_line(&field))),
                None => Ok(" (not validated, since you cannot create it in that namespace)"),
            })
        }
        Err(Failure::Refused(_, why)) => Ok(Err(why)),
        Err(failure) => Err(explain("validate the manifest")(failure)),
    }
}

async fn send(
    session: &Session,
    built: std::result::Result<http::Request<Vec<u8>>, kube::core::request::Error>,
) -> request::Result<Value> {
    let unusable = || {
        Failure::Refused(
            Refusal::Invalid,
            "metadata.name: use lower-case letters, digits, '-' and '.'".into(),
        )
    };
    let mut built = built.map_err(|_| unusable())?;
    if built.method() != "GET" {
        *built.uri_mut() =
            format!("{}&fieldValidation=Strict", built.uri()).parse().map_err(|_| unusable())?;
    }
    request::call_write(session.client.request(built)).await
}

/// Returns the path of a field in the manifest that the kind's schema lacks. This check stands in for the API server's
/// validation when the user may not create the object.
fn unknown_field(kind: &Kind, object: &Value) -> Option<String> {
    let crd = (kind.crd)(kind.vendor);
    let mut schema = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"].clone();
    schema["properties"]["metadata"] = schemars::schema_for!(ObjectMeta).into();
    (schema["properties"]["apiVersion"], schema["properties"]["kind"]) = (json!({}), json!({}));
    stray(&schema, object).map(|path| path.trim_start_matches('.').into())
}

/// Returns the path of the first field in `value` that `schema` does not know, as in `.spec.rotaton`.
fn stray(schema: &Value, value: &Value) -> Option<String> {
    match (value, schema["properties"].as_object()) {
        (Value::Array(items), _) => (items.iter().enumerate())
            .find_map(|(index, item)| Some(format!("[{index}]{}", stray(&schema["items"], item)?))),
        (Value::Object(fields), Some(known)) => fields.iter().find_map(|(name, field)| {
            let rest = known.get(name).map_or(Some(String::new()), |schema| stray(schema, field))?;
            Some(format!(".{name}{rest}"))
        }),
        _ => None,
    }
}
