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

/// Replies of this size in all never wait, so no ordinary account is held up by a large one.
const LARGE: usize = 4 << 20;
/// More than one, so that a slow vendor does not hold up every other large account.
const AT_ONCE: usize = 2;

static TURNS: Semaphore = Semaphore::const_new(AT_ONCE);

tokio::task_local! {
    static LISTING: Arc<ReplyBytes>;
}

/// Counts all replies that `listing` reads together, as its pages, and keeps their turn until it ends. Outside of
/// this function each reply counts alone.
pub async fn one_listing<T>(listing: impl Future<Output = T>) -> T {
    LISTING.scope(Arc::default(), listing).await
}

/// The size of the replies that one listing has read, and its turn once that size is large.
#[derive(Debug, Default)]
pub struct ReplyBytes {
    bytes: AtomicUsize,
    turn: OnceCell<SemaphorePermit<'static>>,
}

impl ReplyBytes {
    pub fn current() -> Arc<Self> {
        LISTING.try_with(Arc::clone).unwrap_or_default()
    }

    /// Counts bytes that are about to be held. Once there are many, it waits for a turn, and keeps that.
    pub async fn admit(&self, bytes: usize) -> Result<()> {
        if self.bytes.fetch_add(bytes, Ordering::Relaxed) + bytes <= LARGE {
            return Ok(());
        }
        // The call's own deadline runs meanwhile, and would blame the vendor.
        let turn = timeout(CALL_DEADLINE.unsigned_abs() / 2, self.turn.get_or_try_init(|| TURNS.acquire()));
        turn.await.map(drop).map_err(|_| {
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
