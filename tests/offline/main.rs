//! The tests that need no cluster, apart from the simulation. They share one binary, so they are linked once.

mod catalog;
mod decisions;
mod faults;
mod generated;
mod imports;
mod manual;
mod replies;
mod stored;
