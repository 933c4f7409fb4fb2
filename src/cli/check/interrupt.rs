//! Handles Ctrl-C during the trial. The first Ctrl-C lets the current call to the vendor finish, since its reply says
//! which key has to be cleaned up. A second Ctrl-C exits at once.

use tokio_util::sync::CancellationToken;

use crate::cli::{FINDING, Result, output};

pub struct Interrupt(CancellationToken);

impl Interrupt {
    /// Starts catching signals. The first signal only makes [`Self::came`] true. The second signal ends the process,
    /// with a warning that the key named `key` may still be valid.
    pub fn catch(key: &str) -> Result<Self> {
        let mut signals = Signals::new().map_err(|error| format!("cannot catch Ctrl-C: {error}"))?;
        let token = CancellationToken::new();
        let key = key.to_owned();
        let caught = token.clone();
        tokio::spawn(async move {
            signals.next().await;
            caught.cancel();
            output::remark("Interrupted: cleaning up. Interrupt again to leave at once.");
            signals.next().await;
            output::remark(&format!("error: key {key} may still be valid; revoke it at the vendor"));
            std::process::exit(FINDING.into());
        });
        Ok(Self(token))
    }

    pub fn came(&self) -> bool {
        self.0.is_cancelled()
    }
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::hangup())?,
        ]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {}, _ = hangup.recv() => {} }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
