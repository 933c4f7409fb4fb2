//! The specification of `lifecycle`: for each chore, a table of "given this situation, this action".
//!
//! An expectation is the action, such as `revoke k0`, or for a change of status `note` and its fields. At
//! rest it is the reason, and after a colon some words of the message; or `wait` if nothing is said yet.

#[path = "decisions/given.rs"]
mod given;

#[path = "decisions/acls.rs"]
mod acls;
#[path = "decisions/creating.rs"]
mod creating;
#[path = "decisions/ending.rs"]
mod ending;
#[path = "decisions/keeping.rs"]
mod keeping;
#[path = "decisions/owning.rs"]
mod owning;
