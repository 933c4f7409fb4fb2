//! Finds out whether the operator would stall an object before its first key. The operator's own `decide` is run
//! against an imaginary account that works and has no keys. No action that `decide` asks for is really performed.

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

/// A bound on the rehearsal's loop. An object needs far fewer actions than this to reach its first key.
const MOST_ACTIONS: usize = 100;

/// What the plugin knows about the cluster around the object, from which the snapshots are built.
pub struct Stage<'a> {
    pub account: &'a AccountSpec,
    pub namespace_labels: Option<&'a Strings>,
    /// The operator's namespace.
    pub operator_namespace: &'a str,
    /// The Secret that the object would write, if that Secret exists and the user may read it.
    pub secret: Option<&'a KeySecret>,
}

/// Returns the Secret that the operator would send as a dry run, with a placeholder for the key. Fails with the reason
/// and message of the `Stalled` condition if the object would stall.
pub fn run(stage: &Stage, mut object: KeyObject) -> Result<Option<KeySecret>, String> {
    let now = Timestamp::now();
    let mut listing = Listing::new(now, now, Vec::new());
    // Some specs need a credential that belongs to one workspace. The rehearsal assumes such a credential, and the
    // trial checks the assumption with a real listing.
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
            confirmed_gone: &Default::default(),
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
            Action::Idle(idle) => {
                let stall = condition(&idle.status.status().conditions, STALLED);
                return stall.map_or(Ok(tried), |stall| Err(format!("{}: {}", stall.reason, stall.message)));
            }
            Action::UpdateStatus(next) => object.status = next.into_status(),
            Action::TakeTurn(priority) => _ = turns.insert(priority, Turn::Granted),
            // Every other action is marked as failed. `decide` does not ask for a failed action again, so the remaining
            // steps get to run.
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
