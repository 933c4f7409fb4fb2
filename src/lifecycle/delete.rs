//! How a key ends.

pub mod finalizer;
pub mod forget;
mod retain;
pub mod revocation;
