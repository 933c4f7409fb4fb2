//! Sends the trial's calls to the vendor within the account's rate limit, and explains their failures.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep};

use crate::{
    cli::check::prepare::Plan,
    vendors::{
        CreatedKey, Error, Handle, ListReply, Listed, Permit, Result, Vendor, transport::pace::FOLLOW_UP_WAIT,
    },
};

/// How long a change may take to show in a listing.
const LAG: Duration = Duration::from_secs(15);

pub struct Calls<'a> {
    plan: &'a Plan,
    pub vendor: Arc<dyn Vendor>,
}

/// Whether the error may be temporary, so that the call is worth another try.
pub fn is_transient(error: &Error) -> bool {
    error.has_unknown_outcome()
        || matches!(error, Error::NotSent(_) | Error::Paced(_) | Error::Throttled { .. })
}

/// Calls `probe` with growing pauses until it returns a value or a lasting error. Once `LAG` has passed and three tries
/// were made, the last result is returned as it is.
pub async fn poll<T>(mut probe: impl AsyncFnMut() -> Result<Option<T>>) -> Result<Option<T>> {
    let started = Instant::now();
    for tries in 1.. {
        // Tries are counted as well as time, because under a low rate limit a single listing can take all of `LAG`.
        let last = tries > 2 && started.elapsed() >= LAG;
        match probe().await {
            Ok(None) if !last => {}
            Err(error) if is_transient(&error) && !last => {}
            done => return done,
        }
        sleep((started.elapsed() / 2).clamp(LAG / 60, LAG / 5)).await;
    }
    Ok(None)
}

impl<'a> Calls<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, vendor: plan.account.vendor.clone() }
    }

    pub async fn paced<T>(&self, call: impl AsyncFnOnce(&Permit) -> Result<T>) -> Result<T> {
        let pacer = &self.plan.account.pacer;
        let result = call(&pacer.permit(FOLLOW_UP_WAIT).await?).await;
        pacer.observe(&result);
        result
    }

    pub async fn list(&self) -> Result<ListReply> {
        self.paced(async |permit| self.vendor.list(permit).await).await
    }

    pub async fn create(&self) -> Result<CreatedKey> {
        let request = self.plan.object.spec.request(&self.plan.account.object.spec);
        self.paced(async |permit| self.vendor.create(permit, &self.plan.name, request).await).await
    }

    pub async fn revoke(&self, key: &Handle) -> Result<()> {
        self.paced(async |permit| self.vendor.revoke(permit, key).await).await
    }

    /// Lists the keys again and again, until `look` returns a value or [`poll`] gives up. `look` sees revoked keys too.
    pub async fn watch<T>(&self, mut look: impl FnMut(&[Listed]) -> Option<T>) -> Result<Option<T>> {
        poll(async || Ok(look(&self.list().await?.keys))).await
    }

    /// Whether `listed` is the same key as `key`, and is not revoked.
    pub fn is_live(&self, key: &Handle, listed: &Listed) -> bool {
        let object = &self.plan.object;
        !listed.revoked && object.identity(&listed.id, &listed.name) == object.identity(&key.id, &key.name)
    }

    /// Names the field of the account's spec that determines this call, for use in a message.
    pub fn field(&self, call: &str) -> String {
        match self.plan.account.object.spec.custom {
            Some(_) => format!("the account's spec.custom.{call}"),
            None => format!("the account's spec.{}", self.plan.account.kind.vendor),
        }
    }

    /// Returns the error's text, followed by the setting that the user should look at.
    pub fn explain(&self, call: &str, error: &Error) -> String {
        let account = &self.plan.account;
        let location = match error {
            Error::Invalid(why) => return why.clone(),
            Error::Misread(_) => return error.to_string(),
            Error::Paced(_) | Error::Throttled { .. } => return format!("{error}; try again later"),
            Error::Rejected(_) => {
                let references = (account.kind.credentials)(&account.object.spec).unwrap_or_default();
                let entries: Vec<_> = references
                    .iter()
                    .map(|entry| format!("entry {} of Secret {}", entry.key, entry.name))
                    .collect();
                format!("the credential in {}", entries.join(" and "))
            }
            Error::NotSent(_) => self.field("url"),
            Error::NameTaken(_) => "spec.name".into(),
            Error::Refused { .. } if call == "create" => {
                let chosen = if account.object.spec.custom.is_some() { "spec.parameters" } else { "spec" };
                format!("the object's {chosen}, {} and the credential's rights", self.field(call))
            }
            Error::Refused { .. } => format!("{} and the credential's rights", self.field(call)),
            Error::Gone(_) | Error::Unknown(_) | Error::Redirect { .. } => self.field(call),
        };
        format!("{error}; look at {location}")
    }
}
