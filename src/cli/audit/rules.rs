//! Holds the objects' valid keys against their account's rules.

use std::collections::BTreeMap;

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, api::ListParams};

use crate::{
    api::{Strings, account::AccountSpec},
    cli::{Result, session::Session},
    kube_client::lenient::Lenient,
    lifecycle::{model::object::KeyObject, rules::policy},
};

pub struct Rules<'a> {
    account: &'a AccountSpec,
    /// By namespace. They are read only if a rule selects by label.
    labels: BTreeMap<String, Strings>,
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

    /// What is wrong with the object's having this key.
    pub fn finding(&self, object: &KeyObject, key_name: &str) -> Option<&'static str> {
        let labels = self.labels.get(&*object.id.namespace);
        let Ok(allowance) =
            policy::allowance(self.account, object, labels, &object.spec.permissions(self.account))
        else {
            return Some("not-allowed");
        };
        let mut deadlines = allowance.deadlines(&object.status);
        deadlines.any(|(time, key, _)| key.name == key_name && time <= Timestamp::now()).then_some("too-old")
    }
}
