//! Builds snapshots. Times are seconds from now. Unless a row says otherwise, everything that a reconcile can
//! find out has been found: the object is freshly read, the dry run has passed, and there are no Pods and
//! no copies.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use apikey_operator::testing::{
    AccountView, Action, ActionId, Answer, ApiKeyAccount, Attempt, Claim, Claims, CreatedKey, Error,
    FINALIZER, Findings, KeyIdentity, KeyObject, KeySecret, KeyStatus, KeyValue, Kind, Listed, Listing,
    Memory, Permission, Pod, Priority, Problem, Read, Reason, Replacements, Revocation, Right, Searched,
    Signer, Snapshot, Turn, VerifiedAnnotations, Way, Workload, decide, digest, fingerprint, judge,
};
use jiff::{SignedDuration, Timestamp};
use k8s_openapi::ByteString;
use serde_json::{Value, json};
use support::merged;

pub const TEN_AND_THE_CURRENT: [&str; 12] =
    ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "k0", "k1"];

pub fn at(seconds: i64) -> Timestamp {
    Timestamp::from_second(1_900_000_000 + seconds).unwrap()
}

#[track_caller]
pub fn check<const N: usize>(rows: [(&str, Given, &str); N]) {
    let mut wrong = Vec::new();
    for (case, given, expected) in rows {
        let (found, (step, words)) = (given.step(), expected.split_once(": ").unwrap_or((expected, "")));
        if found.split(": ").next() != Some(step) || !found.contains(words) {
            wrong.push(format!("{case}\n  expected {expected}\n  found    {found}"));
        }
    }
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}

pub struct Given {
    kind: &'static Kind,
    object: Value,
    pub secret: Option<KeySecret>,
    account: Option<Value>,
    pub listing: Option<Listing>,
    pub failure: Option<Problem>,
    pub lost: Option<Problem>,
    pub slow: bool,
    rival: Option<KeyObject>,
    pub memory: Memory,
    pub findings: Findings,
    pub turns: BTreeMap<Priority, Turn>,
    pub collected: Option<KeySecret>,
    pub last_secret: Option<KeySecret>,
    pub replacements: Replacements,
}

/// A new object of this kind, under an account that allows it.
pub fn new(kind: &str, spec: Value, account: Value) -> Given {
    let allow = json!([{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*"]}]);
    let account = json!({"metadata": {"name": "main"}, "spec": merged(account, json!({"allow": allow})), "status": {"credentialDigest": "link"}});
    let metadata = json!({"name": "app", "namespace": "team", "uid": "u1", "generation": 1, "creationTimestamp": at(-1000)});
    let mut memory = Memory::default();
    memory.seen.object_at = at(-100);
    memory.create.added_finalizer = true;
    let given = Given {
        kind: Kind::named(kind).unwrap(),
        object: json!({"metadata": metadata, "spec": merged(spec, json!({"account": "main"}))}),
        secret: None,
        account: Some(account),
        listing: None,
        failure: None,
        lost: None,
        slow: false,
        rival: None,
        memory,
        findings: Findings {
            read: Some(at(0)),
            pods: Some(Arc::default()),
            dry_run_passed: true,
            searched: [("app".into(), Some(Searched::default()))].into(),
            rights: [Right::RestartWorkloads, Right::EvictPods].map(|right| (right, true)).into(),
            ..Findings::default()
        },
        turns: [Priority::Revocation, Priority::Replacement, Priority::FirstKey, Priority::Scheduled]
            .map(|priority| (priority, Turn::Granted))
            .into(),
        collected: None,
        last_secret: None,
        replacements: Replacements::default(),
    };
    given.meta(json!({"finalizers": [FINALIZER]})).listed(0, &["other"])
}

pub fn warpstream() -> Value {
    json!({"warpstream": {"apiKeySecretRef": {"name": "admin", "key": "apikey"}}})
}

/// A new `WarpStreamApiKey`.
pub fn fresh() -> Given {
    let grants = json!([{"principalKind": "agent", "resourceId": "vci_1"}]);
    new("WarpStreamApiKey", json!({"accessGrants": grants}), warpstream())
}

/// One that is at rest with key `k1`.
pub fn ready() -> Given {
    fresh().with_key()
}

/// What the vendor said that many seconds from now, to the account's present credential.
pub fn answer(since: i64) -> Answer {
    let problem = Problem::new(Reason::VendorRefused, "as the vendor said");
    Answer { at: at(since), credential_digest: "link".into(), problem }
}

/// The listing, as one that an earlier listing of the same age agrees with.
pub fn twice(mut listing: Listing) -> Listing {
    listing.earlier_started = Some(listing.started);
    listing
}

fn signer() -> Signer {
    let mut signer = Signer::default();
    signer.add(b"signing key");
    signer
}

pub fn intent(id: Option<&str>, since: i64) -> Value {
    let name = format!("name_{}", id.unwrap_or("k2"));
    json!({"attempt": "a2", "name": name, "since": at(since), "fingerprint": "f", "grants": ["agent/vci_1"], "id": id})
}

impl Given {
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn patch(mut self, part: &str, patch: Value) -> Self {
        self.object[part] = merged(self.object[part].take(), patch);
        self
    }

    pub fn spec(self, patch: Value) -> Self {
        self.patch("spec", patch)
    }

    pub fn meta(self, patch: Value) -> Self {
        self.patch("metadata", patch)
    }

    pub fn status(self, patch: Value) -> Self {
        self.patch("status", patch)
    }

    pub fn annotated(self, name: &str) -> Self {
        self.meta(json!({"annotations": {name: "1"}}))
    }

    pub fn deleted(self) -> Self {
        self.meta(json!({"deletionTimestamp": at(0), "generation": 2}))
    }

    /// `null` removes the account.
    pub fn account(mut self, patch: Value) -> Self {
        self.account = self.account.filter(|_| !patch.is_null()).map(|account| merged(account, patch));
        self
    }

    pub fn value(&self, id: &str) -> KeyValue {
        let public =
            self.kind.public_entry.filter(|_| self.kind.vendor != "custom").map(|_| format!("user_{id}"));
        KeyValue::new(&format!("secret_{id}"), public).unwrap()
    }

    /// The vendor's listing started then, and has these keys, each named `name_<id>` unless it is `id=name`.
    pub fn listed(mut self, started: i64, keys: &[&str]) -> Self {
        let listed = |key: &&str| {
            let (id, name) =
                key.split_once('=').map_or((*key, format!("name_{key}")), |(id, name)| (id, name.into()));
            let permissions = (!id.starts_with("untold")).then(|| {
                let account =
                    Permission { guard: Some("application".into()), ..Permission::plain("account/all") };
                vec![if id == "root" { account } else { Permission::plain("agent/vci_1") }]
            });
            let value = self.kind.shows_values.then(|| self.value(id));
            Listed { id: id.into(), name, value, permissions, ..Listed::default() }
        };
        self.listing = Some(twice(Listing::new(at(started), at(started), keys.iter().map(listed).collect())));
        self
    }

    /// No earlier listing agrees with the last.
    pub fn only_once(self) -> Self {
        self.with(|given| given.listing.as_mut().unwrap().earlier_started = None)
    }

    /// The listing says that its keys were made then.
    pub fn made(mut self, time: i64) -> Self {
        let listing = self.listing.take().unwrap();
        let keys = listing.keys().map(|key| Listed { created: Some(at(time)), ..key }).collect();
        self.with(|given| given.listing = Some(twice(Listing::new(listing.started, listing.ended, keys))))
    }

    /// A Secret that someone else wrote, or an edit of the one that there is.
    pub fn entry(mut self, entry: &str, text: &str) -> Self {
        let secret = &mut self.secret.get_or_insert_default().inner;
        (secret.metadata.name, secret.metadata.uid) = (Some("app".into()), Some("s1".into()));
        secret.data.get_or_insert_default().insert(entry.into(), ByteString(text.into()));
        self
    }

    pub fn no_secret(self) -> Self {
        self.with(|given| given.secret = None)
    }

    pub fn unread(self) -> Self {
        self.with(|given| given.findings.read = None)
    }

    /// The object has not asked for a turn at the vendor yet.
    pub fn unqueued(self) -> Self {
        self.with(|given| given.turns.clear())
    }

    pub fn before_dry_run(self) -> Self {
        self.with(|given| given.findings.dry_run_passed = false)
    }

    pub fn revocation(self, id: &str, state: Revocation) -> Self {
        self.with(|given| drop(given.memory.revocations.of_key.insert(KeyIdentity(id.into()), state)))
    }

    /// This action has failed in this reconcile.
    pub fn failed(self, action: ActionId, reason: Reason) -> Self {
        self.with(|given| drop(given.findings.failed.insert(action, Problem::new(reason, "it failed"))))
    }

    /// This process made the pending create, with this outcome.
    pub fn attempted(self, outcome: Option<Result<&str, Error>>) -> Self {
        let with_key = |id: &str| {
            let value = self.value(id);
            CreatedKey {
                id: id.into(),
                reference: value.public.clone(),
                value,
                is_value_listed: self.kind.shows_values,
                expires: None,
            }
        };
        let attempt =
            Attempt { id: "a2".into(), ended: at(-1), outcome: outcome.map(|outcome| outcome.map(with_key)) };
        self.with(|given| given.memory.create.attempt = Some(attempt))
    }

    /// The vendor refused this very request then.
    pub fn refused(self, reason: Reason, since: i64) -> Self {
        let request = digest([self.key("k1")["fingerprint"].as_str().unwrap(), "", "link"]);
        self.status(
            json!({"refusal": {"at": at(since), "request": request, "reason": reason, "message": "no"}}),
        )
    }

    /// Another object, with this Secret's name and this status.
    pub fn rival(mut self, secret: &str, status: Value) -> Self {
        let rival = json!({"metadata": {"name": "rival", "creationTimestamp": at(-2000)}, "spec": {"secret": {"name": secret}}});
        let mut rival = merged(self.object.clone(), rival);
        rival["status"] = status;
        self.rival = Some(KeyObject::parse(self.kind, serde_json::from_value(rival).unwrap()).unwrap());
        self
    }

    /// A Pod of this kind of workload has had the Secret in its environment since then.
    pub fn pod(mut self, name: &str, kind: &str, since: i64) -> Self {
        let pod = Pod {
            uid: name.into(),
            name: name.into(),
            workload: Some(Workload { kind: kind.into(), name: "web".into() }),
            node: "node-1".into(),
            created: at(since),
            waits_for_node: false,
            pending: false,
            deletion_timestamp: None,
            ready: true,
            finishes: kind == "Job",
            reads: vec![Read {
                secret: "app".into(),
                entries: None,
                way: Way::Once(at(since)),
                is_required: true,
                has_existed: true,
            }],
        };
        Arc::make_mut(self.findings.pods.get_or_insert_default()).insert(name.into(), Arc::new(pod));
        self
    }

    /// The Pods mount these entries of the Secret, where they had all of it in their environment.
    pub fn mounting(mut self, entries: &[&str]) -> Self {
        for pod in Arc::make_mut(self.findings.pods.get_or_insert_default()).values_mut() {
            let read = &mut Arc::make_mut(pod).reads[0];
            (read.way, read.entries) =
                (Way::Mount, Some(entries.iter().map(|entry| entry.to_string()).collect()));
        }
        self
    }

    pub fn key(&self, id: &str) -> Value {
        let account = serde_json::from_value(self.account.as_ref().unwrap()["spec"].clone()).unwrap();
        let (fingerprint, value) = (fingerprint(&self.parsed(), &account), self.value(id));
        json!({
            "id": id, "name": format!("name_{id}"), "reference": value.public, "createdAt": at(-900), "state": "Live",
            "fingerprint": fingerprint, "digest": value.digest(), "attempt": "a1",
        })
    }

    /// Key `k1` is current, listed and in the Secret.
    pub fn with_key(self) -> Self {
        let (key, value, kind) = (self.key("k1"), self.value("k1"), self.kind);
        let given = self
            .status(json!({"current": key}))
            .listed(0, &["other", "k1"])
            .entry(kind.entry, value.expose());
        kind.public_entry
            .zip(value.public)
            .into_iter()
            .fold(given, |given, (entry, text)| given.entry(entry, &text))
            .settled()
    }

    /// Key `k0` left the Secret then, and is still listed.
    pub fn retiring(self, since: i64) -> Self {
        let old = merged(self.key("k0"), json!({"retiredAt": at(since)}));
        let spec = self.object["spec"].clone();
        // With an overlap that has not passed, so that only the Secret's record follows.
        let mut given = self.status(json!({"retiring": [old]})).listed(0, &["other", "k0", "k1"]);
        given = given.spec(json!({"rotation": {"overlap": "9999d", "restart": null}})).settled();
        given.object["spec"] = spec;
        given
    }

    /// Neither the status nor the record says for which object the key was made, as in the first releases.
    pub fn without_made_for(self) -> Self {
        let (object, secret) = (self.parsed(), self.secret.clone().unwrap());
        let mut record = signer().open(&object, secret.record().unwrap()).unwrap();
        record.current.made_for = None;
        let given = self.status(json!({"current": {"madeFor": null}}));
        given.with(|given| given.secret = Some(secret.with_record(signer().seal(&object, &record))))
    }

    /// The same Secret, beside an object that has lost its status.
    pub fn restored(mut self) -> Self {
        self.object["status"].take();
        self.meta(json!({"uid": "u2"})).with(|given| given.memory.create.added_finalizer = false)
    }

    /// Follows the changes of the status and the Secret until the next step is any other.
    pub fn settled(mut self) -> Self {
        for _ in 0..50 {
            match self.action() {
                Action::UpdateStatus(next) => self.object["status"] = json!(next.status()),
                Action::WriteSecret(secret) | Action::LeaveHandover(secret) => self.secret = Some(secret),
                Action::Idle(idle) => {
                    return self.with(|given| given.object["status"] = json!(idle.status.status()));
                }
                _ => return self,
            }
        }
        panic!("it goes round in a circle: {}", self.step())
    }

    pub fn parsed(&self) -> KeyObject {
        KeyObject::parse(self.kind, serde_json::from_value(self.object.clone()).unwrap()).unwrap()
    }

    fn action(&self) -> Action {
        let object = self.parsed();
        let mut claims = Claims::default();
        let signer = signer();
        for owner in self.rival.iter().chain([&object]) {
            claims.replace(&owner.id, &[], &Claim::all(owner));
        }
        let account: Option<ApiKeyAccount> =
            self.account.clone().map(|account| serde_json::from_value(account).unwrap());
        let none = BTreeSet::new();
        let verdict = account.as_ref().map(|account| judge(&account.spec, &object, None));
        let account = account.as_ref().zip(verdict.as_ref()).map(|(account, verdict)| AccountView {
            verdict,
            spec: &account.spec,
            status: account.status.as_ref().unwrap(),
            deleting: account.metadata.deletion_timestamp.is_some(),
            credential_digest: "link",
            listing: self.listing.as_ref(),
            failure: self.failure.as_ref(),
            lost: self.lost.as_ref(),
            value_digest: None,
            sign_in: None,
            confirmed_gone: &none,
            freed_at: None,
            loses_new_keys: false,
            slow: self.slow,
        });
        decide(&Snapshot {
            now: at(0) + SignedDuration::from_millis(1),
            nonce: "abcdefghijkm",
            object: &object,
            secret: self.secret.as_ref(),
            sealed: &VerifiedAnnotations::open(&signer, &object, self.secret.as_ref()),
            collected: self.collected.as_ref(),
            account,
            namespace_labels: Some(&BTreeMap::new()),
            server_ahead: SignedDuration::ZERO,
            last_secret: self.last_secret.as_ref(),
            others_are_rotating: &|| false,
            replacements: &self.replacements,
            operator_namespace: "system",
            claims: &claims,
            claimant: &|id| self.rival.iter().find(|rival| rival.id == *id).cloned().map(Arc::new),
            credentials: &BTreeSet::from([digest(["secret_admin"])]),
            signer: &signer,
            others_are_creating: &|| false,
            serving_accounts: &|| vec!["spare".into()],
            memory: &self.memory,
            findings: &self.findings,
            turns: &self.turns,
        })
    }

    pub fn step(self) -> String {
        let before = self.parsed().status;
        let changed = |after: &KeyStatus| {
            let [before, after] = [&before, after].map(|status| json!(status));
            let fields: BTreeSet<_> =
                [&before, &after].into_iter().flat_map(|status| status.as_object().unwrap().keys()).collect();
            let fields: Vec<_> =
                fields.into_iter().filter(|field| before[field] != after[field]).cloned().collect();
            format!("update {}: {after}", fields.join(" "))
        };
        match self.action() {
            Action::UpdateStatus(next) => changed(next.status()),
            Action::Create { status, .. } => {
                format!("create: {}", status.into_status().pending.unwrap().name)
            }
            Action::Idle(idle)
                if idle.until.listing.is_some() && !idle.retry && *idle.status.status() == before =>
            {
                "wait".into()
            }
            Action::Idle(idle) => idle
                .status
                .status()
                .conditions
                .first()
                .map_or("wait".into(), |c| format!("{}: Ready={} {}", c.reason, c.status, c.message)),
            Action::WriteSecret(new)
                if self
                    .secret
                    .as_ref()
                    .zip(new.record())
                    .is_some_and(|(old, record)| old.with_record(record.into()) == new) =>
            {
                "write the record".into()
            }
            Action::Revoke(key) => format!("revoke {}", key.handle().id),
            Action::AddAcls { reference, .. } => format!("add ACLs of {reference}"),
            Action::RemoveAcls { reference, .. } => format!("remove ACLs of {reference}"),
            other => format!("{:?}", other.id()),
        }
    }
}
