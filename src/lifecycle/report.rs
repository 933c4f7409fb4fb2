//! Reports the state of an object to its users. `conditions.rs` computes a key object's conditions at the end of a
//! decision, and `events.rs` derives Kubernetes Events from the difference between two statuses.

pub mod conditions;
pub mod events;
