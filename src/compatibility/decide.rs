//! The released `decide`: a snapshot becomes a situation, and the engine's action a step.

use std::sync::Arc;

use jiff::Timestamp;

use super::{
    consumer::as_pods,
    snapshot::{ObjectMemory, PassResults, Refused, Snapshot},
    step::{Action, Rest, Step},
};
use crate::{
    api::{account::AccountStatus, reason::Reason, status::KeyStatus},
    lifecycle::{
        chores::next_action,
        model::{
            action::{Action as Own, Rank, RestartOrder},
            memory::{Answer, Memory, Revocation},
            problem::Problem,
            situation::{AccountFacts, Findings, Situation, Turn},
        },
    },
    vendor::KeyIdentity,
};

/// The next step. Where that is a change of ACLs, which only [`decide_action`] can say, it is to rest.
pub fn decide(snapshot: &Snapshot) -> Step {
    match decide_action(snapshot) {
        Action::Step(step) => step,
        _ => Step::Rest(Rest {
            status: snapshot.object.status.clone(),
            wake: None,
            listing: None,
            retry: true,
        }),
    }
}

pub fn decide_action(snapshot: &Snapshot) -> Action {
    let unassessed = AccountStatus::default();
    let account = snapshot.account.map(|view| AccountFacts {
        spec: &view.object.spec,
        status: view.object.status.as_ref().unwrap_or(&unassessed),
        deleting: view.object.metadata.deletion_timestamp.is_some(),
        credential_digest: &view.link,
        listing: view.listing.as_ref(),
        failure: view.failure.as_ref(),
        lost: view.lost.as_ref(),
        slow: view.slow,
        value_digest: None,
        sign_in: None,
    });
    let action = next_action(&Situation {
        now: snapshot.now,
        nonce: snapshot.nonce,
        object: snapshot.object,
        secret: snapshot.secret,
        account,
        namespace_labels: snapshot.namespace_labels,
        home: snapshot.home,
        claims: snapshot.claims,
        claimant: &|_| None,
        proved_by_rivals: &[],
        serving_accounts: &Vec::new,
        credentials: snapshot.credentials,
        signer: snapshot.signer,
        memory: &memory(snapshot.memo),
        findings: &findings(snapshot.facts),
    });
    released(action, &snapshot.object.status)
}

fn memory(memo: &ObjectMemory) -> Memory {
    let unsettled = memo.refused.iter().map(|(identity, Refused { at, link, gone, problem })| {
        let answer = Answer { at: *at, credential_digest: link.clone(), problem: problem.clone() };
        let state = if *gone {
            Revocation::AwaitingListing { answer, not_found: true }
        } else {
            Revocation::Refused(answer)
        };
        (identity, state)
    });
    let revocations = unsettled.chain(memo.revoked.iter().map(|identity| (identity, Revocation::Gone)));
    Memory {
        seen: memo.seen,
        secret_seen: memo.secret_seen.1,
        added_finalizer: memo.added_finalizer,
        attempt: memo.attempt.clone().map(Box::new),
        proof: memo.proof.clone(),
        collected: memo.collected.clone(),
        just_switched: memo.just_switched,
        pods_not_before: memo.pods_not_before,
        restarted: memo.restarted.clone().map(|stamp| {
            Box::new(RestartOrder { stamp, made_before: Timestamp::MIN, spares_controlled: false })
        }),
        unrolled: memo.unrolled.clone(),
        acl_changes: memo.acl_changes.clone(),
        acls_accounted: memo.acls_accounted,
        revocations: revocations.map(|(identity, state)| (KeyIdentity(identity.clone()), state)).collect(),
        // A released caller has no place to keep this, so any recent listing serves.
        fresh_listing_since: Some(Timestamp::MIN),
        ..Memory::default()
    }
}

/// A released caller reserves its place in the pace before a create, and finds one by itself for any other call.
pub(super) const UNSUPPORTED: &str =
    "the released Rust interface has no step for rotation.evict or managedCredential; remove that field";

fn findings(results: &PassResults) -> Findings {
    let creates = [Rank::Replacement, Rank::FirstKey].into_iter().filter(|_| results.reserved);
    let unsupported = [Own::EVICT, Own::TRY_SIGN_IN]
        .map(|label| (label.into(), Problem::new(Reason::InvalidSpec, UNSUPPORTED)));
    // A released caller expects no write of the Secret in a deletion that leaves it as it is.
    let handover =
        (Own::LEAVE_HANDOVER.into(), Problem::new(Reason::SecretWriteRefused, "there is no such step"));
    Findings {
        read: results.read,
        pods: results.pods.as_ref().map(|consumers| Arc::new(as_pods(consumers))),
        turns: creates.chain([Rank::Revocation]).map(|rank| (rank, Turn::Come)).collect(),
        dry_run_passed: results.probed,
        misnamed_id: None,
        failed: results.failed.clone().into_iter().chain(unsupported).chain([handover]).collect(),
    }
}

fn released(action: Own, status: &KeyStatus) -> Action {
    Action::Step(match action {
        Own::AddAcls { reference, acls } => return Action::AddAcls { reference, acls },
        Own::RemoveAcls { reference, acls } => return Action::RemoveAcls { reference, acls },
        Own::Read => Step::Read,
        Own::FindPods => Step::FindPods,
        Own::TakeTurn(_) => Step::Reserve,
        Own::DryRun(secret) => Step::Probe(secret),
        Own::Prove(key, value) => Step::Prove(key, value),
        Own::AddFinalizer => Step::Hold,
        Own::Note(status) => Step::Note(status),
        Own::Create { status, request, .. } => Step::Create { status, request },
        Own::WriteSecret(secret) => Step::WriteSecret(secret),
        Own::Restart { mut workloads, order } => {
            workloads.retain(|workload| workload.can_roll());
            Step::Restart { workloads, stamp: order.stamp }
        }
        Own::Evict(_) | Own::TrySignIn(_) | Own::LeaveHandover(_) => {
            unreachable!("the findings have these as failed")
        }
        // The next decision ends the key in the status, once the caller's memory has it as revoked.
        Own::Revoke(key, _) => Step::Revoke { key, then: status.clone() },
        Own::DeleteSecret => Step::DeleteSecret,
        Own::RemoveFinalizer => Step::Release,
        Own::Rest(rest) => Step::Rest(Rest {
            status: rest.status,
            wake: rest.until.time,
            listing: rest.until.listing,
            retry: rest.retry,
        }),
    })
}
