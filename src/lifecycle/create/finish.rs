//! The last step of a create.

use crate::lifecycle::{
    model::snapshot::Snapshot,
    shared::{
        from_record,
        outcome::{Outcome, Requeue, update_status},
    },
};

/// Makes the new key the current one in the status, once the Secret holds it. The facts come from the Secret's signed record and
/// not from memory, so the same step finishes a create after a crash between the two writes.
pub fn make_new_key_current(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    match from_record::with_unknown_key(snapshot)
        .filter(|record| from_record::is_from_own_create(snapshot, record))
    {
        Some(record) => {
            update_status(snapshot, |status| from_record::copy_into_status(snapshot, status, record, true))
        }
        None => Ok(()),
    }
}
