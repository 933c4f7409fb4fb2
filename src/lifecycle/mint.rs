//! Whether a new key is needed, and the checks that come before it is made.

use jiff::{SignedDuration, Timestamp};

use super::{
    Step,
    claims::{Claim, Use},
    context::{Context, Outcome, blocked},
    health, names,
    object::KeyObject,
    policy, report, restore,
};
use crate::{
    api::{
        account::AccountSpec,
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, Minted},
        time::whole_seconds,
    },
    digest::{digest, short},
    vendor::{KeyValue, Permission},
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// Keys per object and hour. The schedule gets fewer, so that some are left for a repair.
const CEILING: u16 = 30;
const SCHEDULED_CEILING: u16 = 20;
const MOST_RETIRING: usize = 10;
/// How old the listing that shows a name to be free may be, beyond what the account's pace takes.
const NAME_CHECK: SignedDuration = SignedDuration::from_secs(10);

#[derive(PartialEq)]
enum Need {
    Now,
    Scheduled,
}

/// Tells whether the spec still asks for the key that was made. Stored, so it must never change.
pub fn fingerprint(object: &KeyObject, account: &AccountSpec) -> String {
    let mut request = object.spec.request(account);
    request.sort_all_objects();
    digest(["request", &names::base(object), &request.to_string()])
}

/// Changes with anything that could make the vendor answer otherwise.
pub fn request_hash(cx: &Context, intent: &Intent) -> String {
    let link = cx.account.map_or("", |account| &account.link);
    digest([&intent.fingerprint, intent.rotate.as_deref().unwrap_or_default(), link])
}

pub fn same_permissions(listed: &[Permission], asked: &[String]) -> bool {
    listed.iter().all(|p| asked.iter().any(|t| p.is_spelled(t)))
        && asked.iter().all(|t| listed.iter().any(|p| p.is_spelled(t)))
}

impl Context<'_> {
    pub fn admit(&self, permissions: &[Permission]) -> Outcome {
        let account = &self.account()?.object.spec;
        Ok(policy::admit(account, self.object, self.namespace_labels, permissions, self.claims)?)
    }

    pub fn rotation_requested(&self) -> bool {
        self.object.rotate.is_some() && self.object.rotate != self.status.last_rotate
    }
}

pub fn readable(cx: &Context) -> Outcome {
    cx.object.unreadable.as_ref().map_or(Ok(()), |why| {
        blocked(
            Reason::InvalidSpec,
            format!("the spec cannot be read: {why}; correct it, or upgrade the operator"),
        )
    })
}

/// The account's spec, if it allows what this object asks for.
pub fn admitted<'a>(cx: &Context<'a>) -> Outcome<&'a AccountSpec> {
    let account = &cx.account()?.object.spec;
    cx.admit(&cx.object.spec.permissions(account))?;
    Ok(account)
}

/// Passes if the account is in a state to give out keys.
pub fn account_serves(cx: &Context) -> Outcome {
    let account = cx.account()?;
    cx.unless(account.lost.as_ref().or(health::hold(&account.object).as_ref()).or(account.failure.as_ref()))?;
    if account.object.metadata.deletion_timestamp.is_some() && !cx.status.started() {
        let message =
            format!("account {} is being deleted; create it again once it is gone", cx.object.account());
        return blocked(Reason::AccountDeleting, message);
    }
    cx.listing(Timestamp::MIN).map(drop)
}

/// When the schedule asks for a new key: up to a tenth early, by an amount that the key's id fixes.
pub fn scheduled(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let every = object.rotation().every?.0.as_secs();
    let early = every * (short(["spread", &key.id]) % 1000) as i64 / 10_000;
    Some(key.created_at + SignedDuration::from_secs(every - early))
}

/// When to replace a key that the vendor will let expire, unless that is the expiry we asked for.
pub fn expiring(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let expiry = key.expires_at.filter(|expiry| *expiry > key.created_at)?;
    if object.expires_at().is_some_and(|ours| ours.duration_since(expiry) <= SignedDuration::from_mins(1)) {
        return None;
    }
    let life = expiry.duration_since(key.created_at);
    let lead = (object.rotation().overlap() + HOUR).max(life / 10).min(life / 2);
    Some(whole_seconds(expiry - lead))
}

fn need(cx: &Context, fingerprint: &str) -> Outcome<Option<Need>> {
    let key = match &cx.status.current {
        Some(key) if key.state == KeyState::Restored => return Ok(None),
        Some(key) if key.state == KeyState::Live => key,
        _ => return Ok(Some(Need::Now)),
    };
    let due = |time: Option<Timestamp>| time.is_some_and(|time| cx.reached(time));
    if key.fingerprint != fingerprint || cx.rotation_requested() || due(expiring(cx.object, key)) {
        return Ok(Some(Need::Now));
    }
    if cx.value_of(key)?.is_none() {
        cx.live()?;
        return Ok(Some(Need::Now));
    }
    Ok((due(scheduled(cx.object, key)) && cx.status.retiring.is_empty()).then_some(Need::Scheduled))
}

pub fn replace(cx: &Context) -> Outcome {
    let (object, status) = (cx.object, cx.status);
    if object.suspended() || cx.expired() || status.pending.is_some() || cx.adopting() {
        return Ok(());
    }
    let account = admitted(cx)?;
    let fingerprint = fingerprint(object, account);
    let Some(need) = need(cx, &fingerprint)? else { return Ok(()) };
    // Either of these has its own chore, which says what is in the way.
    if status.abandoned.iter().any(|intent| intent.id.is_some())
        || status.current.is_none() && cx.record().is_some()
    {
        return Ok(());
    }
    let exact = names::exact(object);
    let intent = Intent {
        attempt: cx.nonce.into(),
        exact: exact.is_some(),
        name: exact.unwrap_or_else(|| names::suffixed(object, cx.nonce)),
        since: cx.now,
        fingerprint,
        grants: object.spec.permissions(account).into_iter().map(|permission| permission.text).collect(),
        rotate: object.rotate.clone(),
        id: None,
        reference: None,
        revoke_after: None,
    };

    if cx.secret.is_some() && cx.own_secret().is_none() {
        cx.live()?;
    }
    cx.secret_writable()?;
    let trial = trial_secret(cx, &intent)?;
    restore::await_secret(cx)?;
    account_serves(cx)?;
    let minted = within_limits(cx, &need)?;
    if intent.exact {
        name_free(cx, &intent.name)?;
    }
    if let Some(refusal) =
        status.refusal.as_ref().filter(|refusal| refusal.request == request_hash(cx, &intent))
    {
        let pause =
            SignedDuration::from_mins(if refusal.reason == Reason::CredentialRejected { 1 } else { 15 });
        if !cx.reached(refusal.at + pause) {
            return blocked(refusal.reason, &refusal.message);
        }
    }
    if let Some(problem) = cx.facts.failed.get(Step::CREATE) {
        return Err(problem.clone().into());
    }
    // First, so that an object which is stalled on its Secret costs the vendor no calls.
    if !cx.facts.probed {
        return cx.ask(trial);
    }
    if !cx.facts.reserved {
        let spacing = cx.kind.pace(account).into_iter().map(|(calls, per)| per / calls).max();
        let oldest = cx.now - NAME_CHECK - spacing.unwrap_or_default() * 2;
        if intent.exact && cx.listing(Timestamp::MIN)?.ended < oldest {
            cx.listing(oldest)?;
        }
        return cx.ask(Step::Reserve);
    }
    if !object.has_finalizer() {
        return cx.ask(Step::Hold);
    }
    let mut status = report::creating(cx);
    (status.pending, status.minted, status.refusal) = (Some(intent), Some(minted), None);
    cx.ask(Step::Create { status, request: object.spec.request(account) })
}

/// The Secret with a stand-in for the key, which finds template errors and refused writes early.
fn trial_secret(cx: &Context, intent: &Intent) -> Outcome<Step> {
    let sample = "x".repeat(128);
    let value =
        KeyValue::new(&sample, cx.kind.public_entry.map(|_| sample.clone())).expect("it is not empty");
    let key = CurrentKey {
        id: intent.name.clone(),
        name: intent.name.clone(),
        reference: None,
        created_at: cx.now,
        expires_at: None,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: value.digest(),
        attempt: None,
    };
    cx.desired_secret(cx.status, &key, &value).map(Step::Probe)
}

/// The count of keys minted, with the next one.
fn within_limits(cx: &Context, need: &Need) -> Outcome<Minted> {
    if cx.status.retiring.len() >= MOST_RETIRING {
        let message = format!(
            "{MOST_RETIRING} old keys are still valid; wait for them, or set a new value of the revoke-previous annotation"
        );
        return blocked(Reason::TooManyRetiring, message);
    }
    let hour = cx.status.minted.filter(|minted| cx.now < minted.since + HOUR);
    let Minted { since, count } = hour.unwrap_or(Minted { since: whole_seconds(cx.now), count: 0 });
    if count >= if *need == Need::Scheduled { SCHEDULED_CEILING } else { CEILING }
        && !cx.reached(since + HOUR)
    {
        let message = format!(
            "{count} keys were made within an hour, so the next waits until {}; find what keeps asking for one",
            since + HOUR
        );
        return blocked(Reason::MintCeiling, message);
    }
    Ok(Minted { since, count: count + 1 })
}

/// Without this, a lost refusal would make someone else's key look like the one we asked for.
fn name_free(cx: &Context, name: &str) -> Outcome {
    let claimed = |how| cx.claims.rival(Claim::name(cx.object, name, how), cx.object).is_some();
    if claimed(Use::Key) || claimed(Use::Pending) || cx.listing(cx.memo.seen)?.named(name).next().is_some() {
        // The name is watched from here on, so there is no need to wait the refusal out.
        if cx.status.refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::NameTaken) {
            return cx.note(|status| status.refusal = None);
        }
        let message = format!(
            "a key named {name} exists already; choose another spec.name, or set spec.adopt if the Secret holds that key"
        );
        return blocked(Reason::NameTaken, message);
    }
    Ok(())
}
