//! Serves one call, with whatever fault is due.

use std::{io::Read, sync::Arc, time::Instant};

use axum::{
    body::Body,
    http::{Response, response::Builder},
};
use flate2::{Compression, read::GzEncoder};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::{Call, Ledger, Op};

#[derive(Clone)]
pub enum Fault {
    /// Answer this, and do no work.
    Reply(u16, String),
    /// Do the work, and answer this.
    Garble(u16, String),
    /// Make the key, and give this id for it.
    WrongId(String),
    /// This status, with this many seconds in `Retry-After`.
    Throttle(u16, u64),
    Redirect(String),
    /// Do the work, and break the connection.
    DropReply,
    /// Answer 504 at once, and do the work when the gate opens.
    LandLate(Gate),
    /// Hang, and then meet the other fault.
    After(Gate, Box<Fault>),
    /// Do the work, and hang before the reply.
    HangAfter(Gate),
}

impl Fault {
    /// Hang, and never do the work.
    pub fn hang(gate: Gate) -> Self {
        Self::After(gate, Self::Reply(503, "{}".into()).into())
    }
}

/// Holds a call until the test lets it go.
#[derive(Clone)]
pub struct Gate(Arc<[Semaphore; 2]>);

impl Default for Gate {
    fn default() -> Self {
        Self(Arc::new([Semaphore::new(0), Semaphore::new(0)]))
    }
}

impl Gate {
    pub async fn reached(&self) {
        crate::until("the vendor gets the call", async || self.0[0].is_closed()).await;
    }

    pub fn open(&self) {
        self.0[1].close();
    }

    async fn pass(&self) {
        self.0[0].close();
        let _ = self.0[1].acquire().await;
    }
}

fn head(status: u16) -> Builder {
    Response::builder().status(status).header("content-type", "application/json")
}

fn reply(status: u16, body: String) -> Response<Body> {
    head(status).body(body.into()).unwrap()
}

fn work(ledger: &Mutex<Ledger>, op: Op, call: &Call) -> Response<Body> {
    let mut ledger = ledger.lock();
    match (ledger.vendor.dialect().answer)(&mut ledger, op, call) {
        Ok((204, _)) => reply(204, String::new()),
        Ok((status, body)) => {
            ledger.last_reply.clone_from(&body);
            reply(status, body)
        }
        Err(rule) => {
            ledger.violations.push(format!("{op:?}: {rule}"));
            reply(400, json!({"message": rule}).to_string())
        }
    }
}

fn next_fault(ledger: &mut Ledger, op: Op) -> Option<Fault> {
    if let Some(index) = ledger.faults.iter().position(|fault| fault.0 == op) {
        return Some(ledger.faults.remove(index).1);
    }
    match ledger.flaky.as_mut()?.u8(..10) {
        0 => Some(Fault::Reply(503, r#"{"message":"try again"}"#.into())),
        1 => Some(Fault::DropReply),
        _ => None,
    }
}

pub(super) async fn serve(ledger: Arc<Mutex<Ledger>>, call: Call) -> Response<Body> {
    let gzips = ledger.lock().gzips;
    let mut response = answer(ledger.clone(), call).await;
    let now = jiff::Timestamp::now() + ledger.lock().clock_ahead;
    let date = jiff::fmt::rfc2822::DateTimePrinter::new().timestamp_to_rfc9110_string(&now).unwrap();
    response.headers_mut().insert("date", date.parse().unwrap());
    if !gzips || response.status() == 204 {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let (plain, mut packed) = (axum::body::to_bytes(body, usize::MAX).await.unwrap(), Vec::new());
    GzEncoder::new(&plain[..], Compression::fast()).read_to_end(&mut packed).unwrap();
    head.headers.insert("content-encoding", "gzip".parse().unwrap());
    Response::from_parts(head, packed.into())
}

async fn answer(ledger: Arc<Mutex<Ledger>>, call: Call) -> Response<Body> {
    let (op, mut fault) = {
        let mut ledger = ledger.lock();
        let Some(op) = (ledger.vendor.dialect().op)(&call) else {
            ledger.violations.push(format!("no such route: {} {}", call.method, call.uri));
            return reply(404, "{}".into());
        };
        ledger.calls.push((op, Instant::now()));
        if op == Op::Revoke {
            ledger.last_revocation = serde_json::from_slice(&call.body).unwrap_or_default();
        }
        (op, next_fault(&mut ledger, op))
    };
    if let Some(Fault::After(gate, then)) = fault {
        gate.pass().await;
        fault = Some(*then);
    }
    let broken =
        || Body::from_stream(futures::stream::iter([Err::<&str, _>(std::io::Error::other("dropped"))]));
    match fault {
        None => work(&ledger, op, &call),
        Some(Fault::Reply(status, body)) => reply(status, body),
        Some(Fault::Garble(status, body)) => {
            work(&ledger, op, &call);
            reply(status, body)
        }
        Some(Fault::WrongId(id)) => {
            let status = work(&ledger, op, &call).status().as_u16();
            let mut body: Value = serde_json::from_str(&ledger.lock().last_reply).unwrap();
            let place = ["/id", "/key/id", "/apiKey/id", "/data/id"]
                .into_iter()
                .find(|at| body.pointer(at).is_some());
            *body.pointer_mut(place.expect("the reply has an id")).unwrap() = id.into();
            reply(status, body.to_string())
        }
        Some(Fault::Throttle(status, seconds)) => {
            head(status).header("retry-after", seconds).body("{}".into()).unwrap()
        }
        Some(Fault::Redirect(url)) => head(307).header("location", url).body(Body::empty()).unwrap(),
        Some(Fault::DropReply) => work(&ledger, op, &call).map(|_| broken()),
        Some(Fault::LandLate(gate)) => {
            tokio::spawn(async move {
                gate.pass().await;
                work(&ledger, op, &call);
            });
            reply(504, "{}".into())
        }
        Some(Fault::After(..)) => panic!("one gate is enough"),
        Some(Fault::HangAfter(gate)) => {
            let response = work(&ledger, op, &call);
            gate.pass().await;
            response
        }
    }
}
