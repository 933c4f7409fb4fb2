pub mod api;
pub mod digest;
pub mod vendor;
