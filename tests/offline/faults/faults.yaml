# Deliberate faults, each of which the simulation must catch. `make faults` puts `with` in the place of
# `replace`, where FAULT is true for one fault at a time. `says` is in the simulation's complaint. The random
# histories must make it, unless a `script` is named.

# No leaked key
- name: a key is made before the object has its finalizer
  file: lifecycle/chores/mint.rs
  replace: if !object.has_finalizer() {
  with: if !object.has_finalizer() && !FAULT {
  says: leak
- name: a lost reply is taken for a refusal
  file: lifecycle/chores/intent.rs
  replace: Some(Some(Err(error))) if error.has_unknown_outcome() =>
  with: Some(Some(Err(error))) if error.has_unknown_outcome() && !FAULT =>
  says: leak
- name: a create that was given up is not watched for
  file: lifecycle/chores/intent.rs
  replace: let intent = withdraw(status);
  with: let intent = withdraw(status).filter(|_| !FAULT);
  says: leak
- name: a 404 on revocation is believed without a listing
  file: lifecycle/chores/revocation.rs
  replace: if !is_listed(must_be_listed
  with: if FAULT && *not_found || !is_listed(must_be_listed
  says: leak
- name: a revoked credential keeps its ACLs
  file: lifecycle/chores/revocation.rs
  replace: key.reference.iter()
  with: key.reference.iter().filter(|_| !FAULT)
  says: leak

# No outage
- name: Pods hold nothing
  file: lifecycle/revocable/judge.rs
  replace: .next().is_some() {
  with: .next().is_some() && !FAULT {
  says: outage
- name: the overlap is skipped
  file: lifecycle/revocable/judge.rs
  replace: overlap_end <= Some(snapshot.now)
  with: FAULT || overlap_end <= Some(snapshot.now)
  says: outage
- name: a deletion does not wait for Pods
  file: lifecycle/revocable/judge.rs
  replace: admission::is_cut_off(snapshot, key)
  with: FAULT || admission::is_cut_off(snapshot, key)
  says: outage
- name: a deletion does not wait for a Pod's successor
  file: lifecycle/revocable/judge.rs
  replace: if holders.can_grow()
  with: if !FAULT && holders.can_grow()
  script: a_deletion_does_not_slip_between_a_pod_and_its_successor
  says: expected 1 keys and 1 live
- name: a copy of the Secret holds nothing
  file: lifecycle/rules/holders.rs
  replace: .chain(put_back).chain(copies)
  with: .chain(put_back).chain(copies.filter(|_| !FAULT))
  says: outage
- name: a copy that has the new key never had the old one
  file: lifecycle/rules/copies.rs
  replace: .chain(later)
  with: .chain(later.filter(|_| !FAULT))
  script: the_pods_of_a_copy_that_follows_at_once_hold_the_old_key
  says: outage
- name: a Secret that was deleted under its Pods never had the key
  file: lifecycle/rules/copies.rs
  replace: if is_lost && copies.is_empty()
  with: if !FAULT && is_lost && copies.is_empty()
  script: a_deletion_waits_for_the_pods_of_a_copy_even_if_that_is_deleted_first
  says: outage
- name: the operator's clock agrees with the API server's
  file: lifecycle/model/snapshot.rs
  replace: self.now + self.server_ahead
  with: self.now + if FAULT { SignedDuration::ZERO } else { self.server_ahead }
  says: outage
- name: Pods are restarted onto a key that has not settled
  file: lifecycle/rules/schedule.rs
  replace: settle.is_positive() &&
  with: settle.is_positive() && !FAULT &&
  script: nothing_is_restarted_onto_a_login_that_has_not_settled
  says: it is not so that the login had settled
- name: a credential goes into the Secret before its ACLs are written
  file: lifecycle/chores/deliver.rs
  replace: reference.iter().try_for_each
  with: reference.iter().filter(|_| !FAULT).try_for_each
  says: outage
- name: settleTime is skipped
  file: lifecycle/chores/deliver.rs
  replace: if snapshot.settle_time().is_zero() {
  with: if snapshot.settle_time().is_zero() || FAULT {
  says: outage

# No theft
- name: an exact name is not checked to be free
  file: lifecycle/chores/mint.rs
  replace: require_free_name(snapshot, agenda, &intent.name)?;
  with: if !FAULT { require_free_name(snapshot, agenda, &intent.name)?; }
  says: theft
- name: a record's signature is not checked
  file: lifecycle/model/record.rs
  replace: hmac::verify(key, message, &tag).is_ok()
  with: FAULT || hmac::verify(key, message, &tag).is_ok()
  says: theft
- name: a key is adopted without proof
  file: lifecycle/chores/adopt.rs
  replace: Some(None) => return refuse(unproved),
  with: Some(None) if FAULT => &serde_json::Value::Null, Some(None) => return refuse(unproved),
  says: theft
- name: an id that may have come back is revoked unseen
  file: lifecycle/chores/revocation.rs
  replace: Sighting::Listed(_) => return Ok(true),
  with: Sighting::Listed(_) => return Ok(true), _ if FAULT => return Ok(true),
  says: theft

# No churn
- name: each pass dates the conditions anew
  file: lifecycle/rules/report.rs
  replace: conditions(&status.conditions, ready,
  with: conditions(if FAULT { &[] } else { &status.conditions }, ready,
  says: churn
- name: a Pod is evicted for a source that still has the old key
  file: lifecycle/rules/holders.rs
  replace: source.switch.is_some() && source.can_be_read_anew
  with: FAULT || source.switch.is_some() && source.can_be_read_anew
  script: each_pod_is_evicted_once_while_the_old_key_stays_in_another_entry
  says: churn

# No secret in sight
- name: an Event quotes the Secret
  file: controller/engine/act.rs
  replace: with the same key", secret.name()
  with: with the same key", secret.text("apikey").filter(|_| FAULT).unwrap_or_default()
  says: a secret is in sight

# No silence
- name: what blocks a key is not reported
  file: lifecycle/rules/report.rs
  replace: stalled.or(problems.first()).cloned()
  with: stalled.or(problems.first()).cloned().filter(|_| !FAULT)
  says: does not settle
- name: a key that is gone at the vendor is still called valid
  file: api/status/keys.rs
  replace: _ if self.missing =>
  with: _ if self.missing && !FAULT =>
  says: silence
- name: a revoked key is dropped while Pods have it
  file: lifecycle/chores/usage.rs
  replace: later.len() < MOST_REVOKED
  with: later.len() < MOST_REVOKED && !FAULT
  says: silence
- name: a request is forgotten when its annotation is removed
  file: lifecycle/chores/requests.rs
  replace: if are_known {
  with: if FAULT || are_known {
  script: a_request_to_rotate_outlasts_its_annotation
  says: gave up waiting

# A guess in the place of each fact that the engine rests on
- name: a status that was made for another object owns its keys
  file: lifecycle/model/object.rs
  replace: made_for.is_none_or(
  with: FAULT || made_for.is_none_or(
  script: a_copy_in_another_namespace_owns_nothing
  says: gave up waiting
- name: one listing in pages shows that a key is gone
  file: vendor/inventory.rs
  replace: if !vendor.pages_shift() ||
  with: if FAULT || !vendor.pages_shift() ||
  script: two_shifted_listings_in_a_row_lose_no_key
  says: leak
- name: an init container that has finished has passed no key on
  file: lifecycle/model/pod/reads.rs
  replace: self.finished && !self.prepares
  with: FAULT && self.prepares || self.finished && !self.prepares
  says: outage
- name: a node's clock agrees with the API server's
  file: lifecycle/model/pod/reads.rs
  replace: started.duration_since(pod.start_time.as_ref()?.0)
  with: started.duration_since(if FAULT { created } else { pod.start_time.as_ref()?.0 })
  says: outage
- name: the kubelet updates the mounts of a terminating Pod
  file: lifecycle/rules/holders.rs
  replace: is_frozen = pod.deleted_by.is_some()
  with: is_frozen = pod.deleted_by.is_some() && !FAULT
  script: a_mount_of_a_pod_that_drains_holds_and_costs_no_rollout
  says: outage
- name: the cache tells whether a Secret exists, even after a gap in the watch
  file: controller/engine/state.rs
  replace: slot.doubted = true
  with: slot.doubted = !FAULT
  script: a_secret_that_comes_and_goes_while_the_watch_is_down_is_put_back
  says: it is not so that the Secret is back
- name: a key is made without a dry run of its Secret
  file: lifecycle/chores/mint.rs
  replace: if let Some(dry_run) = trial {
  with: if let Some(dry_run) = trial.filter(|_| !FAULT) {
  script: a_secret_that_is_taken_gets_no_key_in_a_burst
  says: churn or a leak
- name: a write has failed if admission adds an entry
  file: controller/engine/act.rs
  replace: if written.has_what_was_recorded(secret)
  with: if written.has_what_was_recorded(secret) && (!FAULT || written.inner.data == secret.inner.data)
  script: a_key_rotates_whatever_admission_adds
  says: gave up waiting
- name: a revocation waits behind first keys
  file: vendor/transport/line.rs
  replace: self.0.entry(rank)
  with: self.0.entry(if FAULT { Rank::FirstKey } else { rank })
  script: revocations_go_before_first_keys
  says: it is not so
- name: the only credential that works is revoked
  file: lifecycle/rules/managed_credential.rs
  replace: if has_another && !is_in_use {
  with: if FAULT || has_another && !is_in_use {
  script: the_account_keeps_a_credential_that_works_whatever_crashes
  says: credential
- name: an object that adopts a moved key forgets the old ones
  file: lifecycle/chores/handover.rs
  replace: record.retiring.iter().map(own)
  with: record.retiring.iter().filter(|_| !FAULT).map(own)
  script: keys_that_move_in_mid_overlap_are_all_taken_and_none_is_made
  says: leak
- name: a listing that was not repeated shows a key to be missing
  file: lifecycle/model/listing.rs
  replace: "!self.may_hide_keys &&"
  with: (FAULT || !self.may_hide_keys) &&
  script: a_listing_that_shifts_before_a_keys_delivery_does_not_make_it_missing
  says: outage
- name: a claim on an id shows that another object has the key
  file: lifecycle/rules/ownership.rs
  replace: rival.is_none_or(
  with: FAULT || rival.is_none_or(
  script: a_restore_keeps_an_old_key_whose_id_another_object_was_given_by_mistake
  says: leak
- name: an expiry ends the retries of every other problem
  file: lifecycle/rules/report.rs
  replace: let retry = problems.iter()
  with: let retry = (if FAULT { problem.as_slice() } else { problems.as_slice() }).iter()
  script: a_failed_read_is_tried_again_for_an_object_that_has_expired
  says: the status has the news
