//! The specification of `lifecycle`: for each chore, a table of "given this snapshot, this action".
//!
//! An expectation is the action, such as `revoke k0`, or for a change of status `note` and its fields. At
//! rest it is the reason, and after a colon some words of the message; or `wait` if nothing is said yet.

mod given;

mod acls;
mod creating;
mod ending;
mod keeping;
mod owning;
