//! Tests the manifest's Kafka ACLs: writes them for the throwaway key, waits until they are listed, and removes them.

use super::calls::{Calls, poll};
use crate::{
    cli::check::{prepare::Plan, report::Report},
    vendors::{Acl, Handle, Result},
};

pub async fn try_out(plan: &Plan, calls: &Calls<'_>, key: &Handle, report: &Report) {
    let acls = Vec::from_iter(plan.object.spec.acls());
    if acls.is_empty() {
        return;
    }
    let Some(reference) = &key.reference else {
        return report
            .failed("acls", "the vendor does not say which principal the key has; look at spec.acls");
    };
    let added = match add(calls, reference, &acls).await {
        Ok(true) => Ok(format!("written and listed: {}", acls.len())),
        Ok(false) => {
            Err("the vendor's list of ACLs does not show all of the new ACLs; look at spec.acls".into())
        }
        Err(error) => Err(format!("{error}; look at spec.acls and the credential's rights")),
    };
    report.step("acls", added);
    // The ACLs are removed even if adding them has failed, because some of them may have been written.
    let left = |why: String| format!("{why}; remove the ACLs of {reference} at the vendor");
    let removed = match remove(calls, reference, &acls).await {
        Ok(true) => Ok("removed, and no longer listed".into()),
        Ok(false) => Err(left("some are still listed".into())),
        Err(error) => Err(left(error.to_string())),
    };
    report.step("acls", removed);
}

async fn listed(calls: &Calls<'_>, reference: &str) -> Result<Vec<Acl>> {
    let all = calls.paced(async |permit| calls.vendor.list_acls(permit).await).await?;
    Ok(all.into_iter().filter(|(of, _)| of == reference).map(|(_, acl)| acl).collect())
}

async fn add(calls: &Calls<'_>, reference: &str, acls: &[Acl]) -> Result<bool> {
    for acl in acls {
        calls.paced(async |permit| calls.vendor.add_acl(permit, reference, acl).await).await?;
    }
    let shown = poll(async || {
        let listed = listed(calls, reference).await?;
        Ok(acls.iter().all(|acl| listed.contains(acl)).then_some(()))
    });
    Ok(shown.await?.is_some())
}

async fn remove(calls: &Calls<'_>, reference: &str, acls: &[Acl]) -> Result<bool> {
    let gone = poll(async || {
        calls.paced(async |permit| calls.vendor.remove_acls(permit, reference, acls).await).await?;
        Ok(listed(calls, reference).await?.is_empty().then_some(()))
    });
    Ok(gone.await?.is_some())
}
