//! Whether the operator would stall the object before its first key. The operator's own decisions say so: they are
//! run against an account that works and has no keys, and nothing that they ask for is done.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::{
    api::{
        Strings,
        account::{AccountSpec, AccountStatus},
        reason::{Reason, STALLED},
        status::condition,
    },
    digest::nonce,
    lifecycle::{
        account::admission,
        decide::decide,
        model::{
            action::Action,
            claims::Claims,
            listing::Listing,
            memory::Memory,
            object::KeyObject,
            problem::Problem,
            record::Signer,
            secret::KeySecret,
            snapshot::{AccountView, Findings, Snapshot, Turn, VerifiedAnnotations},
        },
    },
};

/// Far more than the way to a first key takes.
const MOST_ACTIONS: usize = 100;

/// What is known of the object's surroundings.
pub struct Stage<'a> {
    pub account: &'a AccountSpec,
    pub namespace_labels: Option<&'a Strings>,
    /// The operator's namespace.
    pub operator_namespace: &'a str,
    /// The Secret of the object's name, if there is one and the user may read it.
    pub secret: Option<&'a KeySecret>,
}

/// Gives the Secret that the operator would try, with a stand-in for the key, or what the object would stall on.
pub fn run(stage: &Stage, mut object: KeyObject) -> Result<Option<KeySecret>, String> {
    let now = Timestamp::now();
    let mut listing = Listing::new(now, now, Vec::new());
    // The trial's own listing shows whether there is one.
    listing.workspace = Some("any".into());
    let mut signer = Signer::default();
    signer.add(nonce().as_bytes());
    let (status, memory, claims) = (AccountStatus::default(), Memory::default(), Claims::default());
    let mut findings = Findings { read: Some(now), ..Findings::default() };
    let verdict = admission::judge(stage.account, &object, stage.namespace_labels);
    let mut turns = BTreeMap::new();
    let mut tried = None;
    for _ in 0..MOST_ACTIONS {
        let account = AccountView {
            spec: stage.account,
            status: &status,
            deleting: false,
            verdict: &verdict,
            credential_digest: "",
            listing: Some(&listing),
            failure: None,
            lost: None,
            slow: false,
            value_digest: None,
            sign_in: None,
            written_off: &Default::default(),
            freed_at: None,
            loses_new_keys: false,
        };
        let action = decide(&Snapshot {
            server_ahead: jiff::SignedDuration::ZERO,
            last_secret: None,
            others_are_rotating: &|| false,
            replacements: &Default::default(),
            now,
            nonce: &nonce(),
            object: &object,
            secret: stage.secret,
            sealed: &VerifiedAnnotations::open(&signer, &object, stage.secret),
            collected: None,
            account: Some(account),
            serving_accounts: &Vec::new,
            namespace_labels: stage.namespace_labels,
            operator_namespace: stage.operator_namespace,
            claims: &claims,
            claimant: &|_| None,
            others_are_creating: &|| false,
            credentials: &Default::default(),
            signer: &signer,
            memory: &memory,
            findings: &findings,
            turns: &turns,
        });
        let id = action.id();
        match action {
            Action::Idle(rest) => {
                let stall = condition(&rest.status.conditions, STALLED);
                return stall.map_or(Ok(tried), |stall| Err(format!("{}: {}", stall.reason, stall.message)));
            }
            Action::UpdateStatus(next) => object.status = next.into_status(),
            Action::TakeTurn(priority) => _ = turns.insert(priority, Turn::Come),
            // An action that has failed is not asked for again, and the other chores go on.
            other => {
                if let Action::DryRun(secret) = other {
                    tried = Some(secret);
                }
                findings.failed.insert(id, Problem::new(Reason::Creating, ""));
            }
        }
    }
    Ok(tried)
}
