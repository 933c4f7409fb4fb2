//! Lets only two large listings be read at a time, across all accounts.
//!
//! While a listing of 80,000 keys is read, its reply and its parsed keys take about 60 MiB, three times what is kept
//! afterwards. All accounts are listed at start-up, so without a queue four such accounts would pass the chart's limit
//! of 256 MiB, and the operator would be killed at every start.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use tokio::{
    sync::{OnceCell, Semaphore, SemaphorePermit},
    time::timeout,
};

use crate::{
    timing::CALL_DEADLINE,
    vendors::{Error, Result},
};

/// A listing counts as large once its replies total more than this many bytes. A smaller listing never waits, so a
/// large account does not hold up an ordinary one.
const LARGE: usize = 4 << 20;
/// How many large listings may be read at once. With only one, a slow vendor would hold up every other large account.
const AT_ONCE: usize = 2;

static PERMITS: Semaphore = Semaphore::const_new(AT_ONCE);

tokio::task_local! {
    static LISTING: Arc<ReplyBytes>;
}

/// Runs `listing`, and counts all the replies that it reads as the pages of one listing. If the listing becomes
/// large, it keeps its semaphore permit until it ends. Outside this function, each reply is counted separately.
pub async fn one_listing<T>(listing: impl Future<Output = T>) -> T {
    LISTING.scope(Arc::default(), listing).await
}

/// The number of bytes that one listing has read, and its semaphore permit once the listing is large.
#[derive(Debug, Default)]
pub struct ReplyBytes {
    bytes: AtomicUsize,
    permit: OnceCell<SemaphorePermit<'static>>,
}

impl ReplyBytes {
    pub fn current() -> Arc<Self> {
        LISTING.try_with(Arc::clone).unwrap_or_default()
    }

    /// Counts bytes that are about to be buffered. If the total is now large, waits for a semaphore permit, which is
    /// held until `self` is dropped. Fails if no permit becomes free in time.
    pub async fn admit(&self, bytes: usize) -> Result<()> {
        if self.bytes.fetch_add(bytes, Ordering::Relaxed) + bytes <= LARGE {
            return Ok(());
        }
        // The HTTP request's deadline keeps running during this wait, and its error would wrongly blame the vendor. So
        // the wait lasts for half that deadline at most, and then usually fails first, with an error that gives the
        // real cause.
        let permit =
            timeout(CALL_DEADLINE.unsigned_abs() / 2, self.permit.get_or_try_init(|| PERMITS.acquire()));
        permit.await.map(drop).map_err(|_| {
            Error::Unknown(format!(
                "the reply is larger than {} MiB, and waits for {AT_ONCE} other large listings to be read",
                LARGE >> 20
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_third_large_listing_waits_and_a_small_one_does_not() {
        let [first, second, third] = [(); 3].map(|()| ReplyBytes::default());
        for large_replies in [&first, &first, &second] {
            large_replies.admit(LARGE + 1).await.unwrap();
        }
        third.admit(LARGE).await.unwrap();
        assert!(third.admit(1).await.unwrap_err().to_string().contains("waits for 2 other large listings"));
        drop(first);
        third.admit(1).await.unwrap();
    }
}
