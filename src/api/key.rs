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
    /// The ApiKeyAccount that issues the key. Default: the vendor's name in lower case. Cannot be changed once the object has a key.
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
    /// Revoke the key at this time and issue no more, as in 2030-01-31T00:00:00Z.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Deadline>,
    /// Take over an existing Secret and its keys, in place of creating one: a Secret that an object left under Retain, or one whose key the vendor can prove.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopt: Option<bool>,
    /// Stop creating, rotating, repairing and expiring. Deleting the object still revokes its keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspend: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SecretSpec {
    /// The Secret's name. Default: the object's name. Cannot be changed once the object has a key.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<ObjectName>")]
    pub name: Option<String>,
    /// The entry that holds the key. Default: apikey; clientSecret for Cisco; password for a WarpStreamCredential.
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
    /// More entries, made from the key. Each value is a template, as in "TOKEN={{ key }}".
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
    /// When scheduled rotations may happen, in place of the account's window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<Window>,
    /// The least time for which the old key stays valid. Default: 1h.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overlap: Option<Duration>,
    /// Revoke a key this long after its replacement, or after the deletion of the object, even if Pods still hold it. After a scheduled rotation that came early, it counts from when the key was due. Wins over overlap. Default: never.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_overlap: Option<Duration>,
    /// Roll the Deployments, StatefulSets, DaemonSets and Argo Rollouts that hold the old key. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restart: Option<bool>,
    /// Evict, one at a time, the Pods that hold the old key and that restart does not roll. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evict: Option<bool>,
    /// Consumers re-read a mounted Secret, so a mount does not hold the old key. Default: true only for WarpStream agent keys that are not read-only.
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
