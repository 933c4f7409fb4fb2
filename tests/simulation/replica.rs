//! One engine, with its own clock, and its own way to the API server and the vendor.

use std::sync::{
    Arc, OnceLock, Weak,
    atomic::{AtomicBool, Ordering},
};

use apikey_operator::testing::Engine;
use jiff::SignedDuration;
use tokio::time::sleep;

use crate::model::{HOME, World};

/// Dropping it is a crash.
pub struct Replica {
    engine: Arc<Engine>,
    port: Port,
}

#[derive(Clone)]
pub struct Port {
    pub world: World,
    pub name: Arc<str>,
    pub skew: SignedDuration,
    /// How far its estimate of the API server's clock is off.
    pub clock_error: SignedDuration,
    engine: Arc<OnceLock<Weak<Engine>>>,
    crashed: Arc<AtomicBool>,
}

impl Replica {
    pub fn start(world: &World) -> Self {
        let mut model = world.lock();
        let port = Port {
            world: world.clone(),
            name: format!("r{}", model.next_version()).into(),
            skew: SignedDuration::from_millis(model.rng.i64(-1000..1000)),
            clock_error: SignedDuration::from_millis(model.rng.i64(-999..1000)),
            engine: Arc::default(),
            crashed: Arc::default(),
        };
        model.log("start", &port.name);
        let engine = Engine::new(Arc::new(port.clone()), HOME, Default::default(), Default::default());
        port.engine.get_or_init(|| Arc::downgrade(&engine));
        model.watch_for(&engine);
        let starting = engine.clone();
        engine.spawn(async move { while starting.start().await.is_err() {} });
        Self { engine, port }
    }

    pub fn crashed(&self) -> bool {
        self.port.crashed.load(Ordering::Relaxed)
    }

    /// Ends as SIGTERM ends the operator.
    pub async fn stop(self) {
        self.port.world.lock().log("stop", &self.port.name);
        self.engine.drain().await;
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.engine.kill();
    }
}

impl Port {
    /// Time passes, and the process may die.
    pub async fn travel(&self, longest: u64) {
        let (delay, crash) = {
            let mut model = self.world.lock();
            (model.delay(longest), model.fault() && model.rng.u8(..16) == 0)
        };
        if crash {
            self.world.lock().log("crash", &self.name);
            self.crashed.store(true, Ordering::Relaxed);
            self.engine.get().and_then(Weak::upgrade).unwrap().kill();
            std::future::pending::<()>().await;
        }
        sleep(delay).await;
    }
}
