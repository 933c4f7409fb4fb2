//! Creates the throwaway key, finds it in a listing, and revokes it. Whatever fails after the create, the key is either
//! revoked or named in the report, so that the user can revoke it.
//!
//! `calls` sends the calls to the vendor, `acls` tests the Kafka ACLs, and `paging` detects an incomplete listing.

mod acls;
mod calls;
mod paging;

use self::{calls::Calls, paging::PagingCheck};
use super::{interrupt::Interrupt, prepare::Plan, report::Report};
use crate::vendors::{CreatedKey, Error, Handle, disagreement};

pub async fn run(plan: &Plan, report: &Report, interrupt: &Interrupt) {
    let opened = open(plan, report).await.inspect_err(|why| report.failed("list", why));
    let Ok((calls, mut sightings)) = opened else { return };
    if interrupt.came() {
        return report.failed("create", "interrupted; no key was made");
    }
    let Some((key, created_key)) = create(plan, &calls, report).await else { return };
    let whole = created_key.is_some();
    let found = match created_key.filter(|_| !interrupt.came()) {
        Some(created_key) => report.step("find", find(plan, &calls, &created_key, &mut sightings).await),
        None => false,
    };
    if found && !interrupt.came() {
        acls::try_out(plan, &calls, &key, report).await;
    }
    // If the create failed and there is still a key, that key was found by its name, so it has been listed too.
    let revoked = report.step("revoke", revoke(&calls, &key, found || !whole).await);
    if !revoked || !report.step("confirm", confirm(&calls, &key, &mut sightings).await) {
        let name = &key.name;
        let id = &key.id;
        report
            .failed("clean up", &format!("key {name} (id {id}) may still be valid; revoke it at the vendor"));
    }
    if let Some(why) = sightings.doubt().filter(|_| plan.account.object.spec.custom.is_some()) {
        report.failed("paging", &why);
    }
    if interrupt.came() {
        report.failed("check", "interrupted");
    }
}

/// Lists the keys before anything is created. If listing does not work, a throwaway key could not be found again.
async fn open<'a>(plan: &'a Plan, report: &Report) -> Result<(Calls<'a>, PagingCheck), String> {
    let spec = &plan.object.spec;
    let mut calls = Calls::new(plan);
    let mut listing = calls.list().await.map_err(|error| calls.explain("list", &error))?;
    if let Some(why) = spec.needs_workspace().filter(|_| listing.workspace.is_none()) {
        return Err(why.into());
    }
    if let Some(scope) = spec.scope() {
        let field = plan.object.id.kind.scope_field.unwrap_or_default();
        calls.vendor =
            calls.vendor.scope(scope).ok_or(format!("the vendor has no {scope}; look at spec.{field}"))?;
        listing = calls.list().await.map_err(|error| match error {
            Error::Gone(why) => format!("{why}; look at spec.{field}"),
            other => calls.explain("list", &other),
        })?;
    }
    let count = listing.keys.iter().filter(|key| !key.revoked).count();
    report.passed("list", &format!("the credential works; keys at the vendor: {count}"));
    Ok((calls, PagingCheck::before(&listing.keys)))
}

/// Creates the throwaway key. Returns the key to revoke, with the vendor's reply if the create has succeeded. Returns
/// `None` if no key is known to exist.
async fn create(plan: &Plan, calls: &Calls<'_>, report: &Report) -> Option<(Handle, Option<CreatedKey>)> {
    let name = plan.name.clone();
    let error = match calls.create().await {
        Ok(created_key) => {
            let expiry =
                created_key.expires.map(|time| format!(", which expires at {time}")).unwrap_or_default();
            report.passed("create", &format!("key {name} (id {}){expiry}", created_key.id));
            return Some((
                Handle { id: created_key.id.clone(), name, reference: created_key.reference.clone() },
                Some(created_key),
            ));
        }
        Err(error) => error,
    };
    report.failed("create", &calls.explain("create", &error));
    if !error.has_unknown_outcome() {
        return None;
    }
    // The vendor may have created the key although the call failed, so listings are searched for the key's name.
    let found = calls
        .watch(|keys| keys.iter().find(|key| !key.revoked && key.name == name).map(|key| key.id.clone()))
        .await;
    let why = match found {
        Ok(Some(id)) => return Some((Handle { id, name, reference: None }, None)),
        Ok(None) => "is not listed".into(),
        Err(error) => format!("cannot be looked for ({error})"),
    };
    report
        .failed("clean up", &format!("key {name} may have been made, and {why}; look for it at the vendor"));
    None
}

async fn find(
    plan: &Plan,
    calls: &Calls<'_>,
    created_key: &CreatedKey,
    sightings: &mut PagingCheck,
) -> Result<String, String> {
    let found = calls.watch(|keys| {
        let by_id = || keys.iter().find(|listed| listed.id == created_key.id && !listed.revoked);
        let listed = keys.iter().find(|listed| listed.name == plan.name).or_else(by_id).cloned();
        listed.inspect(|_| sightings.with_the_key(keys))
    });
    let Some(listed) = found.await.map_err(|error| calls.explain("list", &error))? else {
        return Err(format!(
            "the vendor's list of keys does not show the new key; look at {}",
            calls.field("list")
        ));
    };
    if let Some(why) = disagreement(created_key, &plan.name, &listed, jiff::Timestamp::now())
        .filter(|_| plan.account.kind.is_described)
    {
        return Err(why.into());
    }
    let told = |what: &str, time: Option<jiff::Timestamp>| match time {
        Some(time) => format!("{what} {time:.0}"),
        None => format!("{what}: not told"),
    };
    Ok(format!("it is listed ({}, {})", told("created", listed.created), told("expires", listed.expires)))
}

/// Revokes the throwaway key, with up to four tries. The answer "no such key" is trusted only if a listing has shown
/// the key (`listed`), since only then does the key's absence from a later listing confirm the answer.
async fn revoke(calls: &Calls<'_>, key: &Handle, listed: bool) -> Result<String, String> {
    let mut tries = 0;
    loop {
        tries += 1;
        match calls.revoke(key).await {
            Ok(()) => return Ok("the vendor accepts the revocation".into()),
            Err(Error::Gone(why)) if listed => return Ok(format!("the vendor knows no such key: {why}")),
            Err(error) if calls::is_transient(&error) && tries < 4 => {}
            Err(error) => return Err(calls.explain("revoke", &error)),
        }
    }
}

/// Waits until listings no longer show the revoked key. A vendor whose pages can shift may skip a valid key in one
/// listing, so there the key must be absent twice in a row.
async fn confirm(calls: &Calls<'_>, key: &Handle, sightings: &mut PagingCheck) -> Result<String, String> {
    let needed = if calls.vendor.pages_shift() { 2 } else { 1 };
    let mut absent = 0;
    let gone = calls.watch(|keys| {
        absent = if keys.iter().any(|listed| calls.is_live(key, listed)) { 0 } else { absent + 1 };
        sightings.after(keys, key);
        (absent == needed).then_some(())
    });
    match gone.await.map_err(|error| calls.explain("list", &error))? {
        Some(()) => Ok("it is no longer listed".into()),
        None => Err(format!("it is still listed; look at {}", calls.field("revoke"))),
    }
}
