//! What an emulated vendor remembers.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::{Fault, Op, Side, Vendor, WORKSPACE, credentials::StoredAcl, random};

#[derive(Clone, Debug)]
pub struct Key {
    pub id: String,
    pub name: String,
    pub secret: String,
    pub client_id: String,
    pub workspace: String,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
    /// The body of the create call.
    pub request: Value,
    pub revoked: bool,
    /// Made by someone else than the operator.
    pub foreign: bool,
    /// In WarpStream's v2 format, which is listed without its value.
    pub shown_once: bool,
}

pub struct Ledger {
    pub vendor: Vendor,
    pub side: Side,
    pub keys: Vec<Key>,
    /// Every ACL that WarpStream has had.
    pub acls: Vec<StoredAcl>,
    /// How long an ACL takes to bind.
    pub acl_delay: Duration,
    pub gone_clusters: Vec<String>,
    pub acls_enabled: bool,
    /// How far the vendor's clock is ahead, in the times of its keys and in its `Date` header.
    pub clock_ahead: SignedDuration,
    pub credential: String,
    /// The credential is in WarpStream's v2 format.
    pub credential_shown_once: bool,
    pub client_id: String,
    /// The workspace that the credential sees; `None` for a WarpStream account key.
    pub workspace: Option<String>,
    /// The access tokens that are valid.
    pub tokens: Vec<String>,
    pub token_life: u64,
    /// The life that Nomic gives a key.
    pub key_life: SignedDuration,
    /// Makes the custom vendor's plain side list in numbered pages.
    pub page_size: Option<usize>,
    /// Makes the custom vendor's plain side list no more than this many of its oldest keys.
    pub most_listed: usize,
    /// Makes the custom vendor's plain side list each key's value in the field `id`.
    pub lists_value_as_id: bool,
    /// Makes the custom vendor's odd side answer 416 to a page past the last, unless there are no keys at all.
    pub refuses_pages_past_the_last: bool,
    /// WarpStream's provider sends one with every call. The first release did not.
    pub wants_content_type: bool,
    /// Enforce Cisco's rate limits.
    pub limited: bool,
    /// What each new key's secret ends with, such as characters that need escaping.
    pub secret_suffix: String,
    /// Every secret that was ever valid, none of which may be shown anywhere. They lack `secret_suffix`,
    /// so that an escaped copy is found too.
    pub secrets: Vec<String>,
    pub calls: Vec<(Op, Instant)>,
    /// The body of the last revocation.
    pub last_revocation: Value,
    /// The body of the last reply that no fault has changed.
    pub last_reply: String,
    /// Requests that the documents forbid.
    pub violations: Vec<String>,
    pub faults: Vec<(Op, Fault)>,
    /// Send every reply in gzip, whatever the request accepts.
    pub gzips: bool,
    /// Fail or drop one call in five.
    pub flaky: Option<fastrand::Rng>,
}

impl Ledger {
    pub(super) fn new(vendor: Vendor, side: Side) -> Self {
        let mut ledger = Self {
            vendor,
            side,
            keys: Vec::new(),
            acls: Vec::new(),
            acl_delay: Duration::from_secs(1),
            gone_clusters: Vec::new(),
            acls_enabled: true,
            clock_ahead: SignedDuration::ZERO,
            credential: String::new(),
            credential_shown_once: false,
            client_id: random(32),
            workspace: Some(WORKSPACE.into()),
            tokens: Vec::new(),
            token_life: 3600,
            key_life: SignedDuration::from_hours(24 * 365),
            page_size: None,
            most_listed: usize::MAX,
            lists_value_as_id: false,
            refuses_pages_past_the_last: false,
            wants_content_type: true,
            limited: false,
            secret_suffix: String::new(),
            secrets: Vec::new(),
            calls: Vec::new(),
            last_revocation: Value::Null,
            last_reply: String::new(),
            violations: Vec::new(),
            faults: Vec::new(),
            gzips: false,
            flaky: None,
        };
        ledger.new_credential();
        // Enough to push the operator's keys off the first page of the odd side.
        for name in ["bystander_1", "bystander_2", "bystander_3"] {
            ledger.plant(name, Value::Null);
        }
        ledger
    }

    pub fn odd(&self) -> bool {
        self.side == Side::Odd
    }

    /// The old credential and its tokens stop working.
    pub fn new_credential(&mut self) {
        self.credential = format!("{}{}", (self.vendor.dialect().prefixes)(self.side)[0], random(40));
        self.secrets.push(self.credential.clone());
        self.tokens.clear();
    }

    pub(super) fn new_token(&mut self) -> String {
        let token = format!("token{}", random(32));
        self.secrets.push(token.clone());
        self.tokens.push(token.clone());
        token
    }

    fn new_id(&self) -> String {
        match self.vendor {
            Vendor::WarpStream => format!("aki_{}", random(24)),
            Vendor::Custom => {
                let live = self.keys.iter().filter(|key| !key.revoked);
                let taken: BTreeSet<u32> = live.filter_map(|key| key.id.parse().ok()).collect();
                (1..).find(|id| !taken.contains(id)).unwrap().to_string()
            }
            _ => random(24),
        }
    }

    pub(super) fn create_key(&mut self, name: &str, request: Value) -> &mut Key {
        let secret = format!("{}{}", (self.vendor.dialect().prefixes)(self.side)[1], random(48));
        self.secrets.push(secret.clone());
        self.keys.push(Key {
            id: self.new_id(),
            name: name.into(),
            secret: secret + &self.secret_suffix,
            client_id: random(32),
            workspace: self.workspace.clone().unwrap_or_default(),
            created: Timestamp::now() + self.clock_ahead,
            expires: None,
            request,
            revoked: false,
            foreign: false,
            shown_once: false,
        });
        self.keys.last_mut().unwrap()
    }

    /// Makes a key as a person in the vendor's console would.
    pub fn plant(&mut self, name: &str, request: Value) -> Key {
        let key = self.create_key(name, request);
        key.foreign = true;
        key.clone()
    }

    /// The key with this secret.
    pub fn key(&mut self, secret: &str) -> &mut Key {
        self.keys.iter_mut().find(|key| key.secret == secret).expect("the vendor made that key")
    }

    pub(super) fn live(&mut self) -> impl Iterator<Item = &mut Key> {
        self.keys.iter_mut().filter(|key| !key.revoked)
    }
}
