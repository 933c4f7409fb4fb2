//! Checks an account's valid keys against the account's `allow` rules, for `kubectl apikey audit`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, api::ListParams};

use crate::{
    api::{Strings, account::AccountSpec},
    cli::{Result, session::Session},
    cluster::lenient::Lenient,
    lifecycle::{
        account::{allow_rules, limits::Limits},
        model::{allowance::Allowance, object::KeyObject},
    },
    vendors::Listed,
};

pub struct Rules<'a> {
    account: &'a AccountSpec,
    /// The labels of each namespace, by the namespace's name. The map is empty unless a rule has a `namespaceSelector`.
    labels: BTreeMap<String, Strings>,
}

/// The limits that apply to one key, and what is wrong with it.
#[derive(Default)]
pub struct Verdict {
    pub limits: Allowance,
    pub finding: Option<&'static str>,
}

impl<'a> Rules<'a> {
    pub async fn of(session: &Session, account: &'a AccountSpec) -> Result<Self> {
        let mut labels = BTreeMap::new();
        if account.allow.iter().any(|rule| rule.namespace_selector.is_some()) {
            let api = Api::<Lenient<Namespace>>::all(session.client.clone());
            for Namespace { metadata, .. } in session.list(api, ListParams::default(), "namespaces").await? {
                labels.insert(metadata.name.unwrap_or_default(), metadata.labels.unwrap_or_default());
            }
        }
        Ok(Self { account, labels })
    }

    /// Judges the object's key that has this id. `acls_enabled` is the vendor's answer to whether the object's Kafka
    /// cluster enforces ACLs, if the vendor gave an answer.
    pub fn judge_key(&self, object: &KeyObject, key_id: &str, acls_enabled: Option<bool>) -> Verdict {
        let namespace_labels = self.labels.get(&*object.id.namespace);
        let of_spec = allow_rules::allowance(
            self.account,
            object,
            namespace_labels,
            &object.spec.permissions(self.account),
        )
        .ok();
        let limits = Limits { account: self.account, object, namespace_labels, of_spec };
        let is_too_old = limits
            .deadlines()
            .iter()
            .any(|deadline| deadline.key.id == key_id && deadline.time <= Timestamp::now());
        let finding = match () {
            _ if of_spec.is_none() => Some("not-allowed"),
            _ if is_too_old => Some("too-old"),
            _ if acls_enabled == Some(false) && !object.spec.acls().is_empty() => Some("acls-disabled"),
            _ => None,
        };
        let key = object.status.keys().find(|key| key.was_in_secret() && key.id == key_id);
        Verdict { limits: key.map(|key| limits.of_key(key.position)).unwrap_or_default(), finding }
    }

    /// Judges the credential in the account's own Secret. No rule covers that key, but an audit must not report that no
    /// key is older than, say, 90 days while the credential is older. So the credential is checked against the rule
    /// that allows the longest life.
    pub fn judge_credential(&self, key: &Listed) -> Verdict {
        let lives = self
            .account
            .allow
            .iter()
            .filter_map(|rule| Some((rule.max_age?.0, rule.max_overlap.map(|most| most.0))));
        let Some((age, max_overlap)) = lives.max_by_key(|(age, overlap)| *age + overlap.unwrap_or_default())
        else {
            return Verdict::default();
        };
        let oldest = Timestamp::now().saturating_sub(age + max_overlap.unwrap_or_default()).ok();
        let finding = (key.created.is_some() && key.created <= oldest).then_some("too-old");
        Verdict { limits: Allowance { max_keys: None, max_age: Some(age), max_overlap }, finding }
    }
}
