//! The names that keys get at the vendor.

use crate::lifecycle::model::object::KeyObject;

/// The length of the random suffix.
pub const SUFFIX: usize = 6;

/// `spec.name`, or else a name made of what every vendor accepts.
pub fn base(object: &KeyObject) -> String {
    match object.spec.name() {
        Some(name) => name.into(),
        None => format!("{}_{}", object.id.namespace, object.id.name).replace(['-', '.'], "_"),
    }
}

/// The name for the next key, if that is to have no suffix.
pub fn exact(object: &KeyObject) -> Option<String> {
    let rule = &object.id.kind.names;
    let name = object.spec.name().filter(|_| rule.unique && object.status.current.is_none())?;
    Some(format!("{}{name}", rule.prefix))
}

pub fn suffixed(object: &KeyObject, nonce: &str) -> String {
    let rule = &object.id.kind.names;
    let base: String = base(object).chars().take(rule.longest - SUFFIX - 1).collect();
    format!("{}{base}_{}", rule.prefix, &nonce[..SUFFIX])
}
