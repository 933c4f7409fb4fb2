//! The specification of `lifecycle`: for each step, a table of "given this snapshot, this action".
//!
//! An expectation is the action, such as `revoke k0`. For a change of the status it is `update` and the fields that change. For
//! an idle object it is the condition's reason, and after a colon some words of the message, or `wait` if nothing is said yet.

mod given;

mod acls;
mod creating;
mod ending;
mod keeping;
mod owning;
