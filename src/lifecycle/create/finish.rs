//! The last step of a create, which moves the new key from `status.pending` to `status.current`.

use crate::lifecycle::{
    model::snapshot::Snapshot,
    shared::{
        from_record,
        outcome::{Outcome, Requeue, update_status},
    },
};

/// Makes the new key the current key in the status, once the Secret holds it. The facts come from the Secret's signed
/// record and not from memory, so this step also finishes a create if the operator has crashed between writing the
/// Secret and updating the status.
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
