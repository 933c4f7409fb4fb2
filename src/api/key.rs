//! The part of the spec that every key kind shares.

use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Strings,
    time::{Deadline, Duration},
    window::Window,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CommonSpec {
    /// The ApiKeyAccount through which the key is created. Default: the vendor's name in lower case. Cannot be changed once the object has a key.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<ObjectName>")]
    pub account: Option<String>,
    /// The Secret that holds the key, in the object's namespace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<SecretSpec>,
    /// When the key is replaced, and how long the old one stays valid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<Rotation>,
    /// What deleting the object does. Delete (the default) revokes the key once no Pod uses it, and removes the Secret; Retain keeps both.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deletion_policy: Option<DeletionPolicy>,
    /// Revoke the key at this time, as in 2030-01-31T00:00:00Z, and create no more keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Deadline>,
    /// Take over an existing Secret and its keys instead of creating a key. The Secret must have been left by an object that was deleted under Retain, or hold a key that the vendor can verify.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopt: Option<bool>,
    /// Stop creating, rotating and expiring keys, and stop repairing the Secret. Deleting the object still revokes its keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspend: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SecretSpec {
    /// The Secret's name. Default: the object's name. Cannot be changed once the object has a key.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<ObjectName>")]
    pub name: Option<String>,
    /// The entry of the Secret that holds the key. Default: apikey; clientSecret for Cisco; password for a WarpStreamCredential.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<EntryName>")]
    pub key: Option<String>,
    /// The Secret's type, such as kubernetes.io/basic-auth or kubernetes.io/dockerconfigjson. Default: Opaque. Cannot be changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), extend("x-kubernetes-validations" = [{
        "rule": "!(self.trim() in ['kubernetes.io/service-account-token', 'bootstrap.kubernetes.io/token'])",
        "message": "Kubernetes itself fills or acts on Secrets of this type; use Opaque or another type",
    }, {
        "rule": "self.matches('^[!-~]*$')",
        "message": "use a type without spaces, as in kubernetes.io/basic-auth",
    }]))]
    pub r#type: Option<String>,
    /// Labels to put on the Secret.
    #[serde(default, skip_serializing_if = "Strings::is_empty")]
    #[schemars(extend("maxProperties" = 32, "additionalProperties" = {"type": "string", "maxLength": 63}, "x-kubernetes-validations" = [{
        "rule": format!("self.all(name, {})", is_qualified_name("name")),
        "message": QUALIFIED_NAME,
    }, {
        "rule": "self.all(name, self[name].matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$'))",
        "message": "a label's value has letters, digits, '-', '_' and '.', and starts and ends with a letter or digit",
    }]))]
    pub labels: Strings,
    /// Annotations to put on the Secret.
    #[serde(default, skip_serializing_if = "Strings::is_empty")]
    #[schemars(extend("maxProperties" = 32, "additionalProperties" = {"type": "string", "maxLength": 1024}, "x-kubernetes-validations" = [{
        "rule": format!("self.all(name, {})", is_qualified_name("name.lowerAscii()")),
        "message": QUALIFIED_NAME,
    }]))]
    pub annotations: Strings,
    /// Extra entries for the Secret. Each value is a template that can use the key, as in "TOKEN={{ key }}".
    #[serde(default, skip_serializing_if = "Strings::is_empty")]
    #[schemars(extend("maxProperties" = 16, "additionalProperties" = {"type": "string", "maxLength": 8192}, "x-kubernetes-validations" = [{
        "rule": "self.all(name, size(name) <= 253 && name.matches('^[-._a-zA-Z0-9]+$') && name != '.' && !name.startsWith('..'))",
        "message": "an entry's name has up to 253 letters, digits, '-', '_' and '.'",
    }]))]
    pub template: Strings,
}

const QUALIFIED_NAME: &str = "a name has up to 63 letters, digits, '-', '_' and '.', starts and ends with a letter or digit, and may \
                              follow a domain and a slash, as in example.com/team";

/// Returns a CEL expression that checks Kubernetes' own rule for the names of labels and annotations.
fn is_qualified_name(name: &str) -> String {
    let domain = "[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*";
    let word = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?";
    format!("size(name) <= 317 && name.indexOf('/') <= 253 && {name}.matches('^({domain}/)?{word}$')")
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Rotation {
    /// Replace the key at this age, or up to a tenth earlier to spread the load. Default: only on request or on a change of spec.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every: Option<Duration>,
    /// When scheduled rotations may happen. Overrides the account's window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<Window>,
    /// The minimum time for which the old key stays valid after a rotation. Default: 1h.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overlap: Option<Duration>,
    /// Revoke a key this long after it was replaced or its object was deleted, even if Pods still use it or overlap is longer. If a scheduled rotation came early, the time counts from when the rotation was due. Default: never.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_overlap: Option<Duration>,
    /// After a rotation, restart the Deployments, StatefulSets, DaemonSets and Argo Rollouts whose Pods still have the old key. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restart: Option<bool>,
    /// After a rotation, evict the Pods that still have the old key and that rotation.restart does not replace, one at a time. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evict: Option<bool>,
    /// Set to true if your programs reload a mounted Secret when it changes, so that a Pod with such a mount does not keep the old key valid. Default: true only for WarpStream agent keys that are not read-only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mounts_reload: Option<bool>,
}

impl Rotation {
    pub fn overlap(&self) -> SignedDuration {
        self.overlap.map_or(SignedDuration::from_hours(1), |d| d.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum DeletionPolicy {
    Delete,
    Retain,
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 253, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')",
    "message": "use lower-case letters, digits, '-' and '.', starting and ending with a letter or digit",
}]))]
#[schemars(with = "String")]
pub struct ObjectName;

/// Whether the text can name a Kubernetes object, and so is safe in a URL's path.
pub fn is_object_name(text: &str) -> bool {
    let plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    text.len() <= 253 && text.starts_with(plain) && text.chars().all(|c| plain(c) || "-.".contains(c))
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 253, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[-._a-zA-Z0-9]+$') && self != '.' && !self.startsWith('..')",
    "message": "use letters, digits, '-', '_' and '.'",
}]))]
#[schemars(with = "String")]
pub struct EntryName;

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 100, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[^[:cntrl:]]+$') && self == self.trim()",
    "message": "use 1 to 100 characters on one line, with no space at either end",
}]))]
#[schemars(with = "String")]
pub struct Label;
